"""What the benchmarks share: cities, timing, memory and printing."""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import median

import siaga

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("SIAGA_DATA", ROOT.parent / "shared" / "data"))
_scratch = tempfile.TemporaryDirectory()
SCRATCH = Path(_scratch.name)
SIZES = {1: (261, 67, 94, 152.5), 10: (2610, 670, 940, 1525)}


class SkipError(Exception):
    pass


def outside(name):
    if not (DATA / name).exists():
        raise SkipError(f"{name} is not under SIAGA_DATA ({DATA})")
    return DATA / name


def measured(*words):
    """Seconds, the peak MB of the largest process, and the output of a command of siaga's (or, after -c, of Python)."""
    started = time.perf_counter()
    command = [sys.executable, *(() if words[0] == "-c" else ("-m", "siaga")), *map(str, words)]
    # A child inherits its parent's peak, so a small go-between starts it and reports on it.
    go_between = (
        "import resource, subprocess, sys; code = subprocess.call(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
    )
    done = subprocess.run([sys.executable, "-c", go_between, *command], capture_output=True, text=True, cwd=SCRATCH)
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return time.perf_counter() - started, int(peak) / (1e6 if sys.platform == "darwin" else 1e3), output


@cache
def jakarta_folder():
    measured("import", "jakarta", outside("jakarta").absolute(), "--out", "jakarta")
    return SCRATCH / "jakarta"


@cache
def jakarta(scenario=None):
    return siaga.load_city(jakarta_folder(), scenario)


@cache
def made_up_folder(times):
    flags = zip(("--zones", "--stations", "--vehicles", "--calls"), SIZES[times], strict=True)
    measured("generate", *(word for pair in flags for word in pair), "--out", f"times{times}")
    return SCRATCH / f"times{times}"


def seconds(*works, rounds=5):
    """Median times. The contenders take turns, so that a machine whose speed drifts favours none."""
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, own in zip(works, times, strict=True):
            started = time.perf_counter()
            work()
            own.append(time.perf_counter() - started)
    return [median(own) for own in times]


def show(what, figure, target="", met=None):
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"  {what:<66}{figure:<34}{target:<16}{verdict}".rstrip(), flush=True)
