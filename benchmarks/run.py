"""Run the benchmarks that are named; by default the ratios, and with `all` the long ones too. Run nothing else
meanwhile."""

import os
import platform
import sys
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hot_paths
import quality
import scale
import whole_jobs
from harness import SkipError

import siaga

RATIOS = [hot_paths.objective, hot_paths.simulator, hot_paths.policies, whole_jobs.p_median, whole_jobs.relocation]
RATIOS += [whole_jobs.build, whole_jobs.workers, scale.growth]
LONG = [
    scale.time_limits,
    scale.large_compare,
    quality.accuracy,
    quality.published_objective,
    quality.simulated_survival,
    quality.relocation_gains,
]

if __name__ == "__main__":
    known = {benchmark.__name__: benchmark for benchmark in RATIOS + LONG}
    names = list(known) if sys.argv[1:] == ["all"] else sys.argv[1:] or [benchmark.__name__ for benchmark in RATIOS]
    if not set(names) <= set(known):
        sys.exit(f"Give all, or some of: {' '.join(known)}")
    warnings.simplefilter("ignore", siaga.SiagaWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        print(name, flush=True)
        try:
            known[name]()
        except SkipError as reason:
            print(f"  skipped: {reason}")
