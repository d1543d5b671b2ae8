import pytest
from builders import ROOT, call_class, make_city
from solving import solve_under

import siaga
from siaga.models.planning.rules import Rules
from siaga.optimise.protocol import flag_of
from siaga.optimise.registry import BUILT_IN, find_solver


def row(name):
    can = find_solver(name).declared()
    flags = [*map(flag_of, can["honours"]), *["--start"] * can["takes_start"]]
    cells = [", ".join(f"`{word}`" for word in words) or "–" for words in (flags, can["criteria"], can["policies"])]
    return [name, *cells, "Chosen" if can["chooses_mix"] else "Today's"]


def test_the_manuals_table_says_what_each_solver_declares():
    lines = (ROOT / "docs" / "solvers.md").read_text(encoding="utf-8").splitlines()
    table = [line[2:-2].split(" | ") for line in lines if line.startswith("| [`")]
    written = [[name, *cells] for names, *cells in table for name in names.split("`")[1::2]]
    assert sorted(written) == sorted(map(row, BUILT_IN))


@pytest.mark.parametrize("rule", Rules.optional())
def test_a_rule_that_a_solver_does_not_declare_is_refused(harbour, rule):
    asked = {"ambulance": 144, "rrv": 48} if rule == "vehicle_hours" else 0

    def hold(problem, *_):
        return siaga.Solution(problem.origin, details={"asked": getattr(problem.asked, rule)})

    with pytest.raises(siaga.InputError, match=f"hold cannot honour {flag_of(rule)}.*use another") as refused:
        solve_under(harbour, siaga.Solver("hold", siaga.Options, hold), {}, **{rule: asked})
    assert refused.value.faults[0].place.flag == "--solver"
    able = siaga.Solver("hold", siaga.Options, hold, honours=frozenset({rule}))
    assert solve_under(harbour, able, {}, **{rule: asked}).details["asked"] == asked
    assert able.in_words() == f"Takes {flag_of(rule)}."


@pytest.mark.parametrize(
    ("name", "options", "criterion", "remedy"),
    [
        ("mexclp", {}, "survival_weighted", "use another solver: .*survival-milp"),
        ("survival-milp", {}, "response_mean", "use another solver: simopt"),
        ("evolutionary", {}, "response_mean", "objective=simulation"),
        ("simopt", {"kpi": "response_p90"}, "response_mean", "options ask for response_p90"),
        ("simopt", {}, "waited", "Leave the flag out.$"),
    ],
)
def test_a_criterion_that_a_solver_does_not_declare_is_refused(harbour, name, options, criterion, remedy):
    with pytest.raises(siaga.InputError, match=f"{name} cannot optimise {criterion}.*{remedy}"):
        solve_under(harbour, name, options, criterion=criterion)


def test_survival_is_the_usual_criterion_where_classes_weigh_alike():
    solver = find_solver("survival-milp")
    for weight in (1, 2):
        city = make_city([[5]], classes={"a": call_class(), "b": call_class(weight=weight)})
        assert solver.optimises("survival", solver.options(), city) == (weight == 1)
