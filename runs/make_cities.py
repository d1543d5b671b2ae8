"""Import the cities that the studies here read, into runs/cities, from the data under SIAGA_DATA."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
DATA = Path(os.environ.get("SIAGA_DATA", HERE.parent.parent / "shared" / "data"))
CITIES = {
    "jakarta": ["jakarta", DATA / "jakarta"],
    "jakarta-all-classes": ["jakarta", DATA / "jakarta", "--rrv-all-classes"],
    "jakarta-all-sites": ["jakarta", DATA / "jakarta", "--posts", "all"],
    **{f"jakarta-{grid}": ["jakarta", DATA / "jakarta", "--posts", grid] for grid in ("grid_3km", "grid_5km")},
    **{f"pmed{n}": ["orlib", DATA / "orlib-pmed" / f"pmed{n}.txt"] for n in range(1, 16)},
}

if __name__ == "__main__":
    for name, words in CITIES.items():
        if not words[1].exists():
            print(f"{name}: skipped, since {words[1]} is absent. Set SIAGA_DATA.")
        elif not (out := HERE / "cities" / name).exists():
            subprocess.run([sys.executable, "-m", "siaga", "import", *words, "--out", out], check=True)
