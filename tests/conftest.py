import gc
import os
import shutil
import signal
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # other tests fill the other cores, so one that wants more must ask for them

import pytest
import typer.testing
from builders import HARBOUR, cli, figures_drawn, outside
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
typer.testing._get_command = cache(typer.testing._get_command)  # else every command's flags are built for each call
os.fsync = lambda _: None  # no test cuts the power, and the suite writes thousands of files
gc.set_threshold(50_000, 20, 20)
READ_PREDICTIONS = ("test_prediction", "test_queueing", "test_waiting", "test_service_rules")
READ_BOUNDS = ("test_survival_bound", "test_decision", "test_steps")
# The first two need different kernels, so that neither waits while the other compiles.
SLOW_FILES = (
    *("test_agreement", "test_contract", "test_reference", "test_manual", "test_studies", "test_report", "test_damage"),
    *("test_build", "test_page", "test_calibrate", "test_advice", "test_whatif", "test_survival_optima", "test_simopt"),
    *("test_committed_studies", "test_searches", "test_decision", "test_statuses", "test_properties", "test_suite"),
    *("test_queueing", "test_published_optima", "test_steps", "test_objective", "test_survival_bound"),
)


def pytest_collection_modifyitems(items):
    """A worker takes a whole file, so that its fixtures are made once. With the slow ones first, all end together."""
    places = {name: place for place, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(autouse=True, scope="module")
def _no_rescanning_of_what_is_loaded():
    """Ciw and Pyomo make many objects, and each full collection would walk every library and compiled kernel too."""
    gc.freeze()


@pytest.fixture(autouse=True, scope="module")
def _long_draws_only_where_their_figures_are_read(request):
    """Every prediction is checked on a replay, and every bound draws jobs. Each takes longer than most small solves."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.stem not in READ_PREDICTIONS:
            patch.setattr("siaga.optimise.prediction.REPLAY_CALLS", 2000)
        if request.path.stem not in READ_BOUNDS:
            patch.setattr("siaga.optimise.bound.busy.JOBS", 10_000)
        yield


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="module")
def _figures_only_where_they_are_tested(request):
    """Drawing a run's SVG files takes three quarters of a small comparison."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name not in ("report", "suite"):
            patch.setattr("siaga.report.outputs.to_file", lambda *_: b"")
        yield


@pytest.fixture
def stills():
    with figures_drawn():
        yield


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
