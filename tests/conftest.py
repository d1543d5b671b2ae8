import gc
import os
import shutil
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from builders import HARBOUR, cli, outside
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import siaga

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws on constants in whichever modules are loaded, so examples would depend on the order of tests.
providers._get_local_constants = lambda: providers._local_constants
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell has background jobs ignore it


@pytest.fixture(autouse=True, scope="module")
def _no_rescanning_of_what_is_loaded():
    """Ciw and Pyomo make many objects, and each full collection would walk every library and compiled kernel too."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _figures_only_where_they_are_tested(request, monkeypatch):
    """Drawing a run's SVG files takes three quarters of a small comparison."""
    if request.path.parent.name in ("studies", "verdict", "building", "files", "calibrating", "api", "web"):
        monkeypatch.setattr("siaga.report.outputs.to_file", lambda *_: b"")


@pytest.fixture(scope="session")
def harbour():
    return siaga.load_city(HARBOUR)


@pytest.fixture
def folder(tmp_path):
    """A copy of Harbour to change."""
    return shutil.copytree(HARBOUR, tmp_path / "harbour")


@pytest.fixture(scope="session")
def jakarta_folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("cities") / "jakarta"
    cli("import", "jakarta", outside("jakarta"), "--out", out)
    return out


@pytest.fixture(scope="session")
def jakarta(jakarta_folder):
    return siaga.load_city(jakarta_folder)
