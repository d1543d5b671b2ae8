"""Every study in runs/ is run to its end, cut down to seconds, with Harbour in the place of the large cities."""

import runpy
import shutil

import pytest
from builders import HARBOUR, ROOT

from siaga.api.comparing import run_study
from siaga.files.city_reader import BUNDLED
from siaga.optimise.registry import find_solver
from siaga.report.run_charts import run_charts
from siaga.studies.layout import Layout
from siaga.studies.request import Request
from siaga.studies.study import BASE_SCENARIO, read_study

RUNS = ROOT / "runs"
IMPORTED = {f"cities/{name}" for name in runpy.run_path(str(RUNS / "make_cities.py"))["CITIES"]}
TOY_OPTIONS = {"rounds": 1, "evaluations": 20, "population": 10}


def ends(items):
    return tuple(items[:1] + items[1:][-1:])


def stand_in(folder, study):
    """Harbour, with districts, and with the scenarios and plans that the study names."""
    shutil.copytree(HARBOUR, folder)
    header, *zones = (folder / "zones.csv").read_text().splitlines()
    rows = [f"{header},district", *(f"{zone},{'AB'[i % 2]}" for i, zone in enumerate(zones))]
    (folder / "zones.csv").write_text("\n".join(rows))
    with (folder / "city.toml").open("a") as settings:
        for i, name in enumerate(name for name in study.scenarios if name != BASE_SCENARIO):
            settings.write(f"\n[scenario.{name}]\nscale = {{ urgent = {1 + i / 4} }}\n")
    for name in {*study.plans, study.start, study.origin} - {None, "current"}:
        shutil.copy(folder / "plans" / "current.csv", folder / "plans" / f"{name}.csv")


def toy_solver(entry):
    counts = {key: value for key, value in TOY_OPTIONS.items() if key in find_solver(entry.name).options.model_fields}
    return entry.model_copy(update={"label": entry.title, "options": entry.options | counts, "time_limit": None})


def toy(study):
    """Every solver and policy is kept, and one or two of each other list."""
    changes = {key: ends(getattr(study, key)) for key in ("cities", "scenarios", "plans")}
    changes |= {
        "budgets": (3.0, 4.0)[: min(len(study.budgets), 1 + (study.kind == "sweep"))],
        "fleets": study.fleets[:1],
        "solvers": tuple(map(toy_solver, study.solvers)),
        "seeds": study.seeds[:1],
        "time_limit": 600,
        "precision": None,
        "simulation": study.simulation.model_copy(update={"days": 2, "warmup": 0, "reps": 2}),
    }
    return study.model_copy(update=changes)


@pytest.mark.parametrize("path", sorted(RUNS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_committed_study_runs_at_toy_size(path, tmp_path, monkeypatch):
    monkeypatch.setattr("siaga.api.comparing.write_outputs", lambda *_: None)  # a third of the time
    whole = read_study(path)
    study = toy(whole)
    for name in whole.cities:
        if name in IMPORTED or (BUNDLED / name).is_dir():
            stand_in(tmp_path / name, whole)
        else:  # a fresh clone must have it
            shutil.copytree(RUNS / name, tmp_path / name)

    results = run_study(Layout(Request(study, file=tmp_path / path.name)), "run", jobs=1)

    planned = [c for c in results.candidates if c.plan]
    assert planned
    assert [(c.name, c.notes) for c in results.candidates if not c.plan and c.status != "infeasible"] == []
    assert {c.source for c in results.candidates} >= {*study.plans, *(entry.title for entry in study.solvers)}
    assert {c.policy for c in planned} >= set(study.policies)
    assert all((c.survival is not None) == study.simulate for c in planned)
    assert len(results.tables["candidates"]) == len(results.candidates)
    assert ("least_budgets" in results.tables) == (study.kind == "sweep")
    check_figures(results)
    check_details(results)


def check_figures(results):
    """The papers' curves are drawn from the KPIs that the tables give."""
    charts = run_charts(results, results.tables)
    if results.study.kind == "sweep":
        for vehicle in ("ambulance", "rrv"):
            use = [e.mean for c in results.candidates if c.budget and (e := c.kpis[f"utilisation.{vehicle}"])]
            chart = charts.get(f"budget_utilisation.{vehicle}")
            drawn = [y / 100 for s in (chart.series if chart else ()) if s.name != "Today" for y in s.y if y == y]
            assert drawn == pytest.approx(use)
            assert (chart is None) == (not use)
    tiered = [c for c in results.candidates if c.kpis.get("use_ratio.als/bls")]
    points = [point for s in charts["use_ratio"].series for point in zip(s.x, s.y, strict=True)] if tiered else []
    assert sorted(points) == sorted((c.kpis["use_ratio.als/bls"].mean, c.kpis["response_mean"].mean) for c in tiered)
    assert ("use_ratio" in charts) == bool(tiered)


def check_details(results):
    listed = {(name, key): value for name, key, value in results.tables["solver_details"].itertuples(index=False)}
    for c in results.candidates:
        if c.solution and "covered_twice" in (details := c.solution.details):
            assert listed[c.name, "covered_twice"] == details["covered_twice"]
            assert {floor: listed[c.name, f"alpha.{floor}"] for floor in details["alpha"]} == details["alpha"]
    assert not any("seconds" in key for _, key in listed)
