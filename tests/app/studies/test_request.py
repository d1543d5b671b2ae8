import inspect

import pytest
from builders import HARBOUR, cli

import siaga
from siaga.models.errors import Place
from siaga.models.planning.rules import Rules


def test_every_rule_is_a_flag_and_a_keyword():
    rules = set(Rules.model_fields) - {"secondary"}
    shown = cli("compare", "--help").stdout
    assert [rule for rule in rules if f"--{rule.replace('_', '-')} " not in shown] == []
    assert rules <= set(inspect.signature(siaga.solve).parameters)
    with pytest.raises(siaga.InputError, match="Did you mean 'max_moves'"):
        siaga.solve(HARBOUR, "mexclp", max_move=1)


def test_a_fault_is_put_down_to_the_study_file_unless_it_is_in_another(tmp_path):
    (tmp_path / "s.toml").write_text('format = 1\ncities = "medan"\nscenarios = "x.csv: y"\n')
    assert cli("run", "s.toml", status=2).stderr.startswith("s.toml: no scenario 'x.csv: y'.")
    faults = Place("zones.csv", 3).fault("empty."), Place(flag="--keep").fault("unknown.")
    moved = siaga.InputError(*faults).in_file("s.toml").faults
    assert (moved, moved[0].place.row) == (("zones.csv, row 3: empty.", "s.toml: unknown."), 3)
