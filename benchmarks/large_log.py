"""Building from a log of two million rows, against pandas reading the same file and parsing its dates."""

import time

import numpy as np
import pandas as pd
from harness import SCRATCH, measured, show

STAMPS = {"received": 0, "on_scene": 8, "left_scene": 20, "at_hospital": 12, "cleared": 35}  # mean minutes to each
FORMATS = {"ISO dates": "%Y-%m-%d %H:%M:%S", "American dates": "%m/%d/%Y %I:%M:%S %p"}


def made_up_log(path, rows, form):
    """Three years of calls in a city 30 km across."""
    rng = np.random.default_rng(0)
    seconds = 1_600_000_000 + np.sort(rng.integers(3 * 365 * 86_400, size=rows))
    columns = {"call_id": np.arange(rows) + 10**7, "priority": rng.integers(1, 4, rows)}
    columns |= {"lon": rng.normal(-93.5, 0.06, rows).round(5), "lat": rng.normal(42, 0.045, rows).round(5)}
    date, clock = form.split(" ", 1)
    dates = pd.to_datetime(np.arange(20_000), unit="D").strftime(date + " ").to_numpy(object)
    clocks = pd.to_datetime(np.arange(86_400), unit="s").strftime(clock).to_numpy(object)
    taken = rng.random(rows) < 0.7
    for name, minutes in STAMPS.items():
        seconds = seconds + rng.gamma(3, minutes * 20, rows).astype(int)
        stamps = dates[seconds // 86_400] + clocks[seconds % 86_400]
        columns[name] = np.where(taken, stamps, "") if name in ("left_scene", "at_hospital") else stamps
    pd.DataFrame(columns).to_csv(path, index=False)


def large_log(rows=2_000_000):
    for number, (name, form) in enumerate(FORMATS.items()):
        made_up_log(path := SCRATCH / "log.csv", rows, form)
        started = time.perf_counter()
        frame = pd.read_csv(path)
        for column in STAMPS:
            frame[column] = pd.to_datetime(frame[column], format=form)
        by_pandas = time.perf_counter() - started
        del frame
        seconds, megabytes, _ = measured("build", "--calls", path, "--out", f"from_log{number}")
        ratio = seconds / by_pandas
        figure = f"{seconds:.1f} s / {by_pandas:.1f} s = {ratio:.2f}"
        show(f"build / pandas, {rows:,} rows, {name}", figure, "at most 3", ratio <= 3)
        show(
            f"  its peak memory, for a file of {path.stat().st_size / 1e6:.0f} MB",
            f"{megabytes:,.0f} MB",
            "at most 2,000",
            megabytes <= 2000,
        )


LONG = (large_log,)
