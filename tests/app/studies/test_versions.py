import sys
from pathlib import Path

from builders import ADVICE, ask

from siaga.studies import versions

PLUGIN = """import siaga
from pick_choice import COUNTS
SOLVER = siaga.Solver("pick", siaga.Options, lambda problem, *_: siaga.Solution(problem.city.plan([COUNTS])))
"""


def compare(solver):
    found = ask("compare", ADVICE / "line", "--solver", solver, "--days", 1, "--reps", 2, "--jobs", 1, "--out", "run")
    return [row["ambulance"] for row in found["candidates"][1]["plan"]], found["warnings"]


def test_an_edited_plugin_is_run_again(tmp_path, monkeypatch):
    (about := Path("pick-1.dist-info")).mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: pick\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[siaga.solvers]\npick = pick_solver:SOLVER\n")
    Path("pick_solver.py").write_text(PLUGIN)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    found = []
    for counts in ([0, 0, 2], [0, 0, 2], [2, 0, 0]):
        Path("pick_choice.py").write_text(f"COUNTS = {counts}")
        monkeypatch.syspath_prepend(tmp_path)
        found.append(compare("pick"))
        del sys.modules["pick_solver"], sys.modules["pick_choice"]
    assert found[:2] == [([0, 0, 2], [])] * 2
    assert (found[2][0], "solver pick, from 1 (" in found[2][1][0]) == ([2, 0, 0], True)


def test_a_new_library_is_named_and_no_task_is_reused(monkeypatch):
    compare("mexclp")
    tasks = len(list(Path("run/tasks").iterdir()))
    monkeypatch.setitem(versions.library_versions(), "highspy", "99")
    assert "highspy, from" in compare("mexclp")[1][0]
    assert len(list(Path("run/tasks").iterdir())) == 2 * tasks
