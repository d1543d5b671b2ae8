import sys
from pathlib import Path

import pytest
from builders import ADVICE, ask

from siaga.studies import versions

PLUGIN = """import siaga
from pick_choice import COUNTS
SOLVER = siaga.Solver("pick", siaga.Options, lambda problem, *_: siaga.Solution(problem.city.plan([COUNTS])))
"""


def compare(solver):
    found = ask("compare", ADVICE / "line", "--solver", solver, "--days", 1, "--reps", 2, "--jobs", 1, "--out", "run")
    return [row["ambulance"] for row in found["candidates"][1]["plan"]], found["warnings"]


@pytest.fixture
def plugin():
    (about := Path("pick-1.dist-info")).mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: pick\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[siaga.solvers]\npick = pick_solver:SOLVER\n")
    Path("pick_solver.py").write_text(PLUGIN)


def test_an_edited_plugin_is_run_again(plugin, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    found = []
    for counts in ([0, 0, 2], [0, 0, 2], [2, 0, 0]):
        Path("pick_choice.py").write_text(f"COUNTS = {counts}")
        monkeypatch.syspath_prepend(tmp_path)
        found.append(compare("pick"))
        del sys.modules["pick_solver"], sys.modules["pick_choice"]
    assert found[:2] == [([0, 0, 2], [])] * 2
    assert (found[2][0], "solver pick, from 1 (" in found[2][1][0]) == ([2, 0, 0], True)


def test_a_library_is_no_part_of_a_plugin_wherever_it_is_installed(plugin, tmp_path, monkeypatch):
    found = []
    for count in range(2):
        (libraries := tmp_path / str(count) / "site-packages").mkdir(parents=True)
        (libraries / "pick_choice.py").write_text(f"COUNTS = {count}")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.syspath_prepend(libraries)
        found.append(versions.plugin_versions("siaga.solvers", ["pick"])["solver pick"])
    assert found[0] == found[1]


def test_a_new_library_is_named_and_no_task_is_reused(monkeypatch):
    compare("mexclp")
    tasks = len(list(Path("run/tasks").iterdir()))
    monkeypatch.setitem(versions.library_versions(), "highspy", "99")
    assert "highspy, from" in compare("mexclp")[1][0]
    assert len(list(Path("run/tasks").iterdir())) == 2 * tasks
