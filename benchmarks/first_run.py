"""What a new user waits for: `make demo` in a fresh clone, beside the first release's."""

import subprocess
import time

import numpy as np
import pandas as pd
from harness import ROOT, SCRATCH, show

RELEASE = "645e5fa"
TURNS = 12  # one pair varies by a tenth, and the mean of five can still fall on either side of the target


def _timed(clone, *command):
    started = time.perf_counter()
    subprocess.run(command, cwd=clone, check=True, capture_output=True)
    return time.perf_counter() - started


def _demo(commit):
    """With pip, since the release has no other way."""
    clone = SCRATCH / f"demo-{commit}"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
    took = _timed(clone, "make", "demo", "UV=")
    plans = pd.read_csv(clone / "runs" / "medan-compare-1" / "tables" / "candidates.csv")
    return clone, took, 100 * plans.set_index("name")["survival"]


def first_run():
    (_, before, old), (clone, now, new) = _demo(RELEASE), _demo("HEAD")
    show(
        f"make demo, over {RELEASE}'s",
        f"{now / before:.0%} ({now:.0f} s, {before:.0f} s)",
        "<= 60%",
        now <= 0.6 * before,
    )
    for name in old.index[1:]:
        show(f"{name}, on the same calls", f"{new[name]:.2f}%, against {old[name]:.2f}%")
    compare = clone / ".venv" / "bin" / "siaga", "compare", "medan"
    pairs = []
    for _ in range(TURNS):
        # As after a plain `pip install`, which writes bytecode but compiles no kernel.
        for kernel in list(clone.rglob("*.nb[ic]")):
            kernel.unlink()
        pairs.append((_timed(clone, *compare), _timed(clone, *compare)))
    (first, second), ratios = np.mean(pairs, axis=0), np.divide(*np.transpose(pairs))
    figure = f"{first / second:.2f}x ({first:.0f} s, {second:.0f} s; pairs {ratios.min():.2f} to {ratios.max():.2f})"
    show("The first compare medan, over the second", figure, "<= 1.25x", first <= 1.25 * second)


LONG = [first_run]
