import pytest
from builders import ROOT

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
    def hold(problem, *_):
        return siaga.Solution(problem.origin, details={"asked": getattr(problem.asked, rule)})

    with pytest.raises(siaga.InputError, match=f"hold cannot honour {flag_of(rule)}.*simopt") as refused:
        siaga.solve(harbour, siaga.Solver("hold", siaga.Options, hold), **{rule: 0})
    assert refused.value.faults[0].place.flag == "--solver"
    able = siaga.Solver("hold", siaga.Options, hold, honours=frozenset({rule}))
    assert siaga.solve(harbour, able, **{rule: 0}).details["asked"] == 0
    assert able.in_words() == f"Takes {flag_of(rule)}."
