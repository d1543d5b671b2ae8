"""The two promises: programs keep working, and stored things keep opening. These lists only ever grow."""

import dataclasses
import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from builders import HARBOUR, ROOT, ask, cli, edit, start

import siaga
from siaga.cli.commands import app
from siaga.optimise.registry import find_solver, solver_names

PINNED = ROOT / "tests" / "data" / "surface.json"
FORMAT_1 = ROOT / "tests" / "data" / "format1"


def flags(command, path=""):
    found = {path: [name for parameter in command.params for name in parameter.opts]} if path else {}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}".strip())
    return found


def surface():
    few = ("--days", 2, "--reps", 2, "--jobs", 1)
    answers = {
        "check": ask("check", HARBOUR),
        "score": ask("score", HARBOUR, "current"),
        "solve": ask("solve", HARBOUR, "--solver", "mexclp"),
        "simulate": ask("simulate", HARBOUR, "current", *few),
        "compare": ask("compare", HARBOUR, "--solver", "mexclp", *few),
    }
    answers |= {"kpis": answers["simulate"]["kpis"], "candidate": answers["compare"]["candidates"][1]}
    answers["estimate"] = answers["kpis"]["survival"]
    public = {name: getattr(siaga, name) for name in siaga.__all__}
    tables = siaga.load_run(answers["compare"]["run"]).tables
    return {
        "names": {"siaga": siaga.__all__},
        "arguments": {
            name: list(inspect.signature(f).parameters) for name, f in public.items() if inspect.isfunction(f)
        },
        "fields": {
            name: [field.name for field in dataclasses.fields(public[name]) if not field.name.startswith("_")]
            for name in ("Candidate", "Estimate", "Evaluation", "Move", "Plan", "Solution", "Solver")
        },
        "flags": flags(typer.main.get_command(app)),
        "options": {name: list(find_solver(name).options.model_fields) for name in solver_names()},
        "json": {name: list(answer) for name, answer in answers.items()},
        "tables": {name: list(frame.columns) for name, frame in tables.items()},
    }


def test_the_public_surface_is_as_pinned():
    now = surface()
    for part, pinned in json.loads(PINNED.read_text()).items():
        assert {name: " ".join(words) for name, words in now[part].items()} == pinned, part


def test_a_city_and_a_study_of_format_1_open(stills):
    city = siaga.load_city(FORMAT_1 / "city", "growth")
    assert city.calls_per_day == pytest.approx(1.3 * 102 * 0.195, rel=0.01)
    assert city.plans["shifts"].starts == (420, 1320)
    assert len(ask("run", FORMAT_1 / "study.toml", "--out", "run", "--jobs", 1)["candidates"]) == 6


def test_a_run_folder_of_format_1_opens_whole(stills):
    import pandas as pd

    shutil.copytree(FORMAT_1 / "run", "run")
    written = pd.read_csv("run/tables/candidates.csv")
    ends = ["survival_low", "survival_high"]
    written[ends] = written[ends].clip(0, 1)  # some were written outside a share's range
    cli("report", "run")
    pd.testing.assert_frame_equal(pd.read_csv("run/tables/candidates.csv")[written.columns], written)


def with_column(path, name, cell):
    head, *rows = path.read_text(encoding="utf-8").splitlines()
    path.write_text("\n".join([f"{head},{name}", *(f"{row},{cell}" for row in rows)]), encoding="utf-8")


def test_an_old_column_of_amounts_called_days_is_still_ignored():
    old, was = shutil.copytree(FORMAT_1 / "city", Path("old")), siaga.load_city(FORMAT_1 / "city")
    for name in ("demand.csv", "plans/shifts.csv"):
        with_column(old / name, "days", 365)
    with pytest.warns(siaga.SiagaWarning, match="column days holds amounts"):
        city = siaga.load_city(old)
    assert (city.plans, city.demand.calls.tolist()) == (was.plans, was.demand.calls.tolist())


@pytest.mark.parametrize("cell", ["6", "6.0", "12345", "1111100", "Senin"])
def test_but_not_one_that_might_name_days(folder, cell):
    with_column(folder / "demand.csv", "days", cell)
    with pytest.raises(siaga.InputError, match="not a list of days"):
        siaga.load_city(folder)


@pytest.mark.parametrize(("kind", "heading"), [("day", "day"), ("day", "days"), ("days", "days")])
def test_a_vehicle_type_keeps_its_column(kind, heading, recwarn):
    old, was = shutil.copytree(FORMAT_1 / "city", Path("old")), siaga.load_city(FORMAT_1 / "city")
    for path in (old / "city.toml", *old.glob("plans/*")):
        edit(path, "ambulance", kind if path.suffix == ".toml" else heading)
    for name, plan in siaga.load_city(old).plans.items():
        assert (plan.shifts.tolist(), plan.starts) == (was.plans[name].shifts.tolist(), was.plans[name].starts)
        assert siaga.Plan.from_rows(plan.to_rows()) == plan
    assert [each for each in recwarn if "column" in str(each.message)] == []


def test_a_type_called_days_can_have_no_weekly_timetable():
    with pytest.raises(siaga.InputError, match="Rename the type"):
        siaga.Plan(("S1",), ("days",), [[[1]], [[2]]], (0, 1440), 7 * 1440)


def test_a_newer_format_is_refused_by_name(folder):
    (folder / "city.toml").write_text("format = 2\n")
    assert "Upgrade siaga" in cli("check", folder, status=2).stderr


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "siaga", "--help"], capture_output=True, text=True, check=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert ("typer" in loaded, "compare" in done.stdout) == (True, True)
    assert not loaded & {"pandas", "pyomo", "numba", "numpy"}


def test_output_may_be_piped_to_something_that_stops_reading():
    process = start("solvers")
    process.stdout.close()
    assert "Traceback" not in process.stderr.read()
    assert process.wait() in (0, 1)
