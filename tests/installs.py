"""Install Siaga as a user would, outside the checkout, and run the main job of each extra. `make installs` runs it.

It takes what is committed, and needs a package index, so it is no part of the suite. Name cases to run only those.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).resolve().parent.parent
INPUTS = ROOT / "tests" / "data" / "inputs"
FOR_DEVELOPERS = {"test", "lint", "bench"}
FEW = ("--days", "3", "--reps", "2", "--jobs", "1")


class Installation:
    def __init__(self, home, uv):
        self.home, self._uv = home, uv
        self._bin = home / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.run(sys.executable, "-m", "venv", *["--without-pip"] * bool(uv), "venv")

    def run(self, *words):
        return subprocess.run(words, cwd=self.home, check=True, stdout=subprocess.PIPE, text=True).stdout

    def install(self, what):
        python = self._bin / "python"
        pip = (
            [self._uv, "pip", "install", "--python", self.home / "venv"]
            if self._uv
            else [python, "-m", "pip", "install"]
        )
        self.run(*pip, "--quiet", "--no-compile", what)

    def wheel(self):
        self.run("git", "clone", "--quiet", ROOT, "clone")
        if self._uv:
            self.run(self._uv, "build", "--quiet", "--wheel", "--out-dir", ".", "clone")
        else:
            self.run(self._bin / "python", "-m", "pip", "wheel", "--quiet", "--no-deps", self.home / "clone")
        return next(self.home.glob("siaga-*.whl"))

    def ask(self, *words):
        return json.loads(self.run(self._bin / "siaga", *words, "--json"))

    @contextmanager
    def running(self, program, *words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        with subprocess.Popen([self._bin / program, *words], cwd=self.home, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()


def plain(siaga, *flags):
    found = siaga.ask("compare", "medan", "--solver", "mclp", *FEW, *flags)
    assert [(c["status"], 0 < c["kpis"]["survival"]["mean"] < 1) for c in found["candidates"]] == [
        ("given", True),
        ("optimal", True),
    ]
    assert (siaga.home / found["report"]).stat().st_size > 10**6


def scip(siaga):
    found = [siaga.ask("solve", "medan", "--solver", "mclp", "--backend", name) for name in ("scip", "highs")]
    assert (found[0]["status"], found[0]["details"]["backend"]) == ("optimal", "scip")
    assert abs(found[0]["objective"] - found[1]["objective"]) < 1e-6


def osm(siaga):
    given = {"--roads": "map.osm", "--zones": "zones.csv", "--stations": "stations.csv"}
    siaga.ask("build", *(f"{flag}={INPUTS / 'map-tunnel' / name}" for flag, name in given.items()), "--out", "city")
    minutes = (siaga.home / "city" / "travel" / "station_zone.csv").read_text().rpartition(",")[2]
    assert abs(float(minutes) - 2.08) < 0.01


def gis(siaga):
    stations, calls = INPUTS / "stations-geopackage" / "stations.gpkg", INPUTS / "log-state-plane-feet" / "calls.csv"
    built = siaga.ask("build", "--stations", stations, "--calls", calls, "--crs", "EPSG:3417", "--out", "city")
    assert (built["log"]["calls"], built["log"]["unplaced"]) == (36, 0)
    assert "Quill Lane" in (siaga.home / "city" / "stations.csv").read_text()


def web(siaga):
    with siaga.running("siaga", "serve", "medan", "--jobs", "1") as server:
        address, fetch = server.stdout.readline().strip(), build_opener(ProxyHandler({})).open
        assert b"leaflet" in fetch(address).read()
        answer = json.load(fetch(address.replace("/?", "/api/answer?"), b"{}"))
        assert 0 < answer["figures"][0]["after"] < 100


def cluster(siaga):
    local, card = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"), siaga.home / "card"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            siaga.running("dask", "scheduler", "--port", "0", "--scheduler-file", card, *local)
        )
        while not (card.exists() and card.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        stack.enter_context(siaga.running("dask", "worker", address, "--nthreads", "1", "--no-nanny", *local))
        plain(siaga, "--cluster", address)


JOBS = {"wheel": plain, "scip": scip, "osm": osm, "gis": gis, "web": web, "cluster": cluster}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(JOBS)}")
    parser.add_argument("--uv", type=shutil.which, help="install with this uv, and not with pip")
    asked = parser.parse_args()
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    assert set(extras) - FOR_DEVELOPERS == set(JOBS) - {"wheel"}, "Each extra needs a job here."
    for case in asked.cases or JOBS:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
            siaga = Installation(Path(home), asked.uv)
            siaga.install(siaga.wheel() if case == "wheel" else f"siaga[{case}] @ git+{ROOT.as_uri()}")
            JOBS[case](siaga)
        print(f"{case}: installs and runs", flush=True)


if __name__ == "__main__":
    main()
