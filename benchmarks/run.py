"""Run the benchmarks that are named; by default the ratios, and with `all` the long ones too. Run nothing else
meanwhile."""

import os
import platform
import sys
import warnings
from importlib import import_module
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from harness import SkipError

import siaga

# Each file lists its own benchmarks.
FILES = [import_module(path.stem) for path in sorted(Path(__file__).parent.glob("*.py")) if path.stem != "run"]
RATIOS, LONG = ([benchmark for file in FILES for benchmark in getattr(file, kind, ())] for kind in ("RATIOS", "LONG"))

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
