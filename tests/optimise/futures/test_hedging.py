"""One plan for several scenarios, against every plan there is."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import HARBOUR, ask, call_class, cli, make_city, placings

import siaga
from siaga.models.analytic.queueing import Queueing
from siaga.models.city.city import Demand

pytestmark = pytest.mark.usefixtures("few_tries")
# One van. West and east each reach their own zone; the middle reaches both, but later.
WEST, MIDDLE, EAST = [[1, 0, 0]], [[0, 1, 0]], [[0, 0, 1]]


def with_futures(city, **calls):
    demands = {name: Demand(city.demand.edges, np.array([[own]], dtype=float)) for name, own in calls.items()}
    return replace(city, scenario_demand=demands)


def line():
    """Survival is about 37% after 2 minutes, 23% after 7 and 0 after 40: the ends do best on average, if weighted."""
    scenarios = {name: {"demand": f"{name}.csv"} for name in ("west", "east")}
    classes = {"arrest": call_class(survival="logistic")}
    city = make_city([[2, 40], [7, 7], [40, 2]], None, classes, plan=MIDDLE, scenario=scenarios)
    return with_futures(city, west=[1, 0], east=[0, 10])


@pytest.mark.parametrize(("solver", "more"), [("survival-milp", {}), ("simopt", {"days": 400})])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"scenarios": "east"}, EAST),
        ({"scenarios.west": 4, "scenarios.east": 1}, WEST),  # though the east has ten times the calls
        ({"scenarios": "west,east", "combine": "regret"}, MIDDLE),
    ],
)
def test_a_line_worked_by_hand(solver, more, options, expected):
    found = siaga.solve(line(), solver, options | more, scenario="west", jobs=1, time_limit=600)
    assert found.plan.counts.tolist() == expected
    assert "repeat" not in found.details


@pytest.mark.parametrize("combine", ["mean", "regret"])
@pytest.mark.parametrize("seed", range(2))
def test_against_enumeration(seed, combine):
    rng, names = np.random.default_rng(seed), "abc"
    scenarios = {name: {"demand": f"{name}.csv"} for name in names}
    city = make_city(rng.integers(1, 20, (5, 7)), None, {"call": call_class(8, 40)}, scenario=scenarios)
    city = with_futures(city, **{name: rng.exponential(size, 7) for name, size in zip(names, (1, 2, 4), strict=True)})
    plans = [counts[None] for counts in placings(3, 5)]
    models = [Queueing(city.with_scenario(name)) for name in names]
    table = np.array([[model.predict(plan).survival for model in models] for plan in plans])
    worth = table.mean(axis=1) if combine == "mean" else -(table.max(axis=0) - table).max(axis=1)
    options = {"scenarios": list(names), "combine": combine}
    found = siaga.solve(city, "survival-milp", options, fleet={"ambulance": 3}, jobs=1, time_limit=600)
    assert found.plan.counts.tolist() == plans[worth.argmax()].tolist()
    assert found.objective == pytest.approx(abs(worth.max()), abs=1e-6)


def test_a_limit_on_abandoned_calls_holds_in_every_scenario():
    def status(scenarios):
        return siaga.solve(line(), "survival-milp", {"scenarios": scenarios}, max_abandoned=0.05, jobs=1).status

    assert (status("west"), status("west,east")) == ("feasible", "no_solution")


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"scenarios": "base,grwth"}, "grwth.*growth"),
        ({"combine": "regret"}, "needs two scenarios"),
        ({"scenarios.base": 2, "scenarios.growth": 1, "combine": "regret"}, "takes no weights"),
        ({"scenarios.base": 0}, "greater than 0"),
    ],
)
def test_what_cannot_be_meant_is_refused(harbour, options, fault):
    with pytest.raises(siaga.InputError, match=fault):
        siaga.solve(harbour, "simopt", options)


def test_a_study_solves_it_once_and_gives_its_regret_in_each_scenario():
    Path("both.toml").write_text(
        f"format = 1\ncities = '{HARBOUR}'\nscenarios = ['base', 'growth']\ntime_limit = 600\n"
        "solvers = ['survival-milp:scenarios=base,growth:rounds=1']\n[simulation]\ndays = 20\nreps = 3\n"
    )
    answer = ask("run", "both.toml", "--jobs", 1)
    assert sum('"kind": "solve"' in path.read_text() for path in Path("runs/both/tasks").iterdir()) == 1
    survival = {(c["source"], c["scenario"]): c["kpis"][answer["criterion"]]["mean"] for c in answer["candidates"]}
    assert len(answer["regrets"]) == 4
    for row in answer["regrets"]:
        best = max(value for (_, scenario), value in survival.items() if scenario == row["scenario"])
        assert row["regret"] == pytest.approx(best - survival[row["source"], row["scenario"]])
        assert row["low"] <= row["regret"] <= row["high"]
        assert not row["worst"] or row["regret"] == max(
            other["regret"] for other in answer["regrets"] if other["source"] == row["source"]
        )
    assert "behind this run's best plan for each scenario" in cli("run", "both.toml", "--jobs", 1).stdout
