"""What the benchmarks share: cities, timing, memory and printing."""

import os
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from statistics import median

import psutil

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


def _resident_bytes(process):
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def measured(*words):
    """Seconds, peak MB and output of a command of siaga's. Memory is summed over its workers, 20 times a second."""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(
            [sys.executable, "-m", "siaga", *map(str, words)], stdout=output, stderr=errors, cwd=SCRATCH
        )
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process))
            time.sleep(0.05)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in (0, 3):
            raise RuntimeError(errors.read())
        return time.perf_counter() - started, peak / 1e6, output.read()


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
