import errno
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from builders import HARBOUR, ask, cli, edit
from scipy import stats

import siaga
from siaga.studies import tasks, workers
from siaga.studies.folder import RunFolder
from siaga.verdict import statistics

STUDY = """format = 1
cities = ["harbour"]
scenarios = ["base", "growth"]
solvers = ["mexclp", { name = "evolutionary", options = { objective = "meslmhphf", evaluations = 60 } }]
seeds = [0, 1]
policies = ["loss", "priority"]
time_limit = 600
[simulation]
days = 5
warmup = 1
reps = 3
"""
# A prediction is checked on a long replay. Every process that works on the study must cut it short alike.
SHORT_CHECK = "import siaga.optimise.prediction; siaga.optimise.prediction.REPLAY_CALLS = 2000"
# The command, with workers that never end the later simulations: a blow is then sure to come while it is at work.
STALLING = f"""
import time
from siaga.cli import main
from siaga.studies import workers

def stalling(number, task, city, work=workers._numbered):
    exec({SHORT_CHECK!r})
    if task.kind == "simulate" and number >= 12:
        time.sleep(600)
    return work(number, task, city)

workers._numbered = stalling
main()
"""
TIMELESS = ("candidates", "kpis", "replications", "plans", "moves", "comparisons", "benchmark")


def tables(run):
    return {name: (Path(run) / "tables" / f"{name}.csv").read_text() for name in TIMELESS}


def finished(run):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path(run).glob("tasks/*.json")}


def wait_until(condition, process=None):
    give_up = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < give_up
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.1)


@pytest.fixture
def study(folder):
    Path("study.toml").write_text(STUDY)
    return "study.toml"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    home = tmp_path_factory.mktemp("unbroken")
    shutil.copytree(HARBOUR, home / "harbour")
    (home / "study.toml").write_text(STUDY)
    cli("run", home / "study.toml", "--out", home / "run", "--jobs", 1)
    return home / "run"


def test_a_study_that_is_interrupted_and_then_killed_resumes_to_the_same_tables(study, unbroken):
    words = [sys.executable, "-c", STALLING, "run", study, "--out", "run", "--jobs", "2"]
    before, tasks = {}, len(finished(unbroken))
    for blow, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        enough = max(tasks / 2, len(before) + 5)
        process = subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True)
        wait_until(lambda enough=enough: len(finished("run")) > enough, process)
        os.killpg(process.pid, blow) if blow == signal.SIGINT else process.send_signal(blow)
        assert "Traceback" not in process.communicate(timeout=120)[1]
        assert before.items() < finished("run").items()
        before = finished("run")
        assert (process.returncode, len(before) < tasks) == (status, True)
        assert "did not finish" in cli("report", "run", status=2).stderr
    cli("run", study, "--out", "run", "--jobs", 1)
    assert before.items() <= finished("run").items()
    assert tables("run") == tables(unbroken)


def test_a_full_disk_loses_nothing_that_was_finished(study, unbroken, monkeypatch):
    def full(_):
        if len(finished("run")) >= 12:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left" in cli("run", study, "--out", "run", "--jobs", 1, status=2).stderr
    before = finished("run")
    cli("run", "run", "--jobs", 1)
    assert len(before) == 12
    assert before.items() <= finished("run").items()
    assert tables("run") == tables(unbroken)


def test_a_run_folder_reruns_elsewhere_from_its_own_inputs(unbroken):
    shutil.copytree(unbroken, "moved")
    cli("run", "moved/study.toml", "--out", "again", "--jobs", 1)
    assert tables("again") == tables(unbroken)
    assert str(unbroken.parent) not in Path("again/study.toml").read_text()


def test_dry_run_lists_the_tasks_and_does_none(study):
    listed = ask("run", study, "--dry-run")["tasks"]
    assert len(listed) == 2 * 2 * 2 + 2 * (2 * 2 + 1) * 2 * 3
    assert not Path("runs").exists()


def quick(*flags, **more):
    return ask(
        "compare",
        "harbour",
        "--solver",
        "mexclp",
        "--days",
        5,
        "--reps",
        2,
        "--jobs",
        1,
        "--out",
        "run",
        *flags,
        **more,
    )


def test_changed_inputs_are_never_served_old_results(folder):
    first = quick()["candidates"]
    edit(folder / "city.toml", "overhead = 1.5", "overhead = 4.5")
    second = quick()["candidates"]
    assert second[0]["kpis"]["response_mean"]["mean"] > first[0]["kpis"]["response_mean"]["mean"] + 2
    assert second[1]["objective"] < first[1]["objective"]
    assert quick("--set", "standard=30")["candidates"][1]["objective"] > first[1]["objective"]
    assert [path.name for path in sorted(Path("run/plans").iterdir())] == ["current.csv", "mexclp.csv"]


def test_a_folder_in_use_or_not_a_run_is_never_overwritten(folder):
    with RunFolder(Path("run")).claimed():
        assert "in use" in quick(status=2)["error"]
    shutil.rmtree("run")
    for name in ("notes.txt", "run.json"):
        Path("run").mkdir()
        Path("run", name).write_text("{}")
        assert "not a run folder" in quick(status=2)["error"]
        assert [path.read_text() for path in Path("run").iterdir()] == ["{}"]
        shutil.rmtree("run")


def test_a_solver_that_fails_gets_a_row_and_is_tried_again_on_resuming(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("siaga.optimise.solvers.covering.busy_models.coverage", lambda *_: 1 / 0)
        _, failed, other = quick("--solver", "mclp")["candidates"]
    assert (failed["status"], failed["notes"], other["status"]) == (
        "failed",
        ["ZeroDivisionError: division by zero"],
        "optimal",
    )
    assert quick("--solver", "mclp")["candidates"][1]["status"] == "optimal"


def test_a_city_is_sent_to_workers_without_what_they_can_derive(harbour):
    city = pickle.loads(pickle.dumps(harbour))
    size = len(pickle.dumps(city))
    outbound, between = city.outbound, city.travel.legs("zone_zone")
    assert len(sent := pickle.dumps(city)) == size
    assert (pickle.loads(sent).outbound == outbound).all()
    assert (pickle.loads(sent).travel.legs("zone_zone") == between).all()


class Fatal(dict):
    def __reduce__(self):
        return os._exit, (1,)


def test_a_task_that_kills_its_worker_is_recorded_and_the_rest_go_on(harbour):
    spec = {
        "scenario": None,
        "dispatch": {},
        "sampling": {"days": 1},
        "reps": [0, 1],
        "plan": harbour.plans["current"].to_rows(),
    }
    work = [tasks.Task("simulate", "city", Fatal() if name == "fatal" else spec, name) for name in ("a", "fatal", "b")]
    found = {task.title: "error" in result for task, result in workers.LocalWorkers(2).run(work, {"city": harbour})}
    assert found == {"a": False, "fatal": True, "b": False}


@pytest.mark.parametrize("compiled", [False, True])
def test_only_a_first_comparison_compiles_ahead_and_it_keeps_nothing_of_that(harbour, monkeypatch, compiled):
    done = []

    def one_by_one(_, todo, cities):
        for task in todo:
            done.append((task.kind, tasks.perform(task, cities[task.city])))
            yield task, done[-1][1]

    monkeypatch.setattr(workers.LocalWorkers, "run", one_by_one)
    monkeypatch.setattr("siaga.studies.runner.is_compiled", lambda: compiled)
    siaga.compare(harbour, ["mclp", "p-median"], days=2, reps=2, jobs=1, out="run")
    assert [place for place, each in enumerate(done) if each == ("compile", {})] == ([] if compiled else [0])
    assert len(finished("run")) == len(done) - (not compiled)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on loopback, and a way to add workers that cannot see the study's files."""
    pytest.importorskip("distributed")
    processes, elsewhere = [], tmp_path / "elsewhere"
    elsewhere.mkdir()
    (elsewhere / "short.py").write_text(SHORT_CHECK)

    def dask(*words):
        words = [
            sys.executable,
            "-m",
            "dask",
            *words,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(subprocess.Popen(words, cwd=elsewhere, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        return processes[-1]

    scheduler, card = dask("scheduler", "--port", "0", "--scheduler-file", "card.json"), elsewhere / "card.json"
    wait_until(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
    address = json.loads(card.read_text())["address"]
    yield address, lambda: dask("worker", address, "--nthreads", "1", "--no-nanny", "--preload", "short.py")
    for process in processes:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_local_tables_if_it_loses_a_worker_and_a_clear_error_if_all(
    study, unbroken, cluster, monkeypatch
):
    import distributed

    def keep_then_kill(*arguments, keep=RunFolder.keep_result):
        keep(*arguments)
        if len(finished("run")) == len(finished(unbroken)) // 2:
            doomed.kill()

    def keep_then_kill_the_last(*arguments, keep=RunFolder.keep_result):
        keep(*arguments)
        last.kill()
        monkeypatch.setattr(workers.ClusterWorkers, "patience", 1)

    address, add_worker = cluster
    doomed, last = add_worker(), add_worker()
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    monkeypatch.setattr(RunFolder, "keep_result", keep_then_kill)
    assert "Traceback" not in cli("run", study, "--out", "run", "--cluster", address).stderr
    assert doomed.wait(60) == -signal.SIGKILL
    assert tables("run") == tables(unbroken)

    monkeypatch.setattr(RunFolder, "keep_result", keep_then_kill_the_last)
    assert "no worker is left" in cli("run", study, "--out", "cut", "--cluster", address, status=2).stderr
    assert finished("cut")


def test_a_worker_with_another_version_of_a_library_does_no_task(harbour):
    task = tasks.Task("ceiling", "city", {})
    found = workers.perform_on_cluster(task, harbour, workers.code_digest(), {"numpy": "1.0", "absent": "2"})
    assert f"The worker has numpy {np.__version__}, not 1.0." in found["error"]


def test_differences_are_paired_and_corrected(unbroken):
    results = siaga.load_run(unbroken)
    survival = (
        results.tables["replications"].query("kpi == 'survival'").pivot(index="rep", columns="name", values="value")
    )
    ours, theirs = survival["mexclp (growth, seed 1, priority)"], survival["current (growth, loss)"]
    delta = results["mexclp (growth, seed 1, priority)"].delta["survival"]
    assert (delta.low, delta.high) == pytest.approx(tuple(stats.ttest_rel(ours, theirs).confidence_interval()))
    pairs = results.tables["comparisons"].query("scenario == 'growth'")
    row = pairs.query("first == 'current (loss, none)' and second == 'mexclp (priority, none)'").iloc[0]
    truth = stats.ttest_rel(theirs, (ours + survival["mexclp (growth, seed 0, priority)"]) / 2)
    assert (row["p"], row["low"]) == pytest.approx((truth.pvalue, truth.confidence_interval(1 - 0.05 / 15).low))
    assert statistics.holm(np.array([0.04, 0.01, 0.03, 0.005])) == pytest.approx([0.06, 0.03, 0.06, 0.02])


def test_gap_to_a_stated_best_and_tables_for_papers(folder):
    Path("s.toml").write_text(
        'format = 1\ncities = "harbour"\nsolvers = "p-median:p=5"\nsimulate = false\nbest_known = { harbour = 200 }'
    )
    objective = ask("run", "s.toml")["candidates"][0]["objective"]
    assert siaga.load_run("runs/s").tables["benchmark"]["gap"][0] == pytest.approx(objective / 200 - 1)
    assert r"best\_known" in Path("runs/s/tables/benchmark.tex").read_text()
    assert "| p-median:p=5 |" in Path("runs/s/tables/benchmark.md").read_text()


def test_precision_adds_replications_until_sharp_or_capped(folder):
    found = quick("--precision", 0.01)
    delta = found["candidates"][1]["delta"]["survival"]
    assert (found["reps"] > 2, delta["high"] - delta["mean"] <= 0.01) == (True, True)
    assert quick("--precision", 1e-6, "--days", 1, "--warmup", 0)["reps"] == 200


def test_each_level_of_a_sweep_starts_from_its_neighbour(folder, monkeypatch):
    starts, solve = [], tasks._WORK["solve"]
    monkeypatch.setitem(
        tasks._WORK, "solve", lambda city, spec, jobs: (starts.append(spec["start"]), solve(city, spec, jobs))[1]
    )
    found = ask("sweep", "harbour", "--budgets", "4,6", "--solver", "mexclp", "--days", 2, "--reps", 2, "--jobs", 1)[
        "candidates"
    ]
    assert starts == [None, None, found[1]["plan"], found[3]["plan"]]
    assert [sum(row["rrv"] for row in candidate["plan"]) > 0 for candidate in found[1:]] == [True, True, False, False]


def test_a_misspelt_plan_is_put_down_to_the_study_file():
    Path("s.toml").write_text(f"format = 1\ncities = [{json.dumps(str(HARBOUR))}]\nplans = ['curent']\n")
    ran = cli("run", "s.toml", "--dry-run", status=2)
    assert "s.toml: curent: no such file, and no plan 'curent'. Did you mean 'current'?" in ran.output
