"""A Ciw that has changed inside gives an error, and no figures."""

import ast
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, SimpleNamespace

import ciw
import pytest
from builders import HARBOUR, ROOT, cli

import siaga
from siaga.simulate.engine import node
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.sampling import Sampling

NAMES = sorted({name for names in node.CIW_NAMES.values() for name in names.split()})
MODULES = ("individual", "server", "exit_node", "arrival_node", "node", "simulation")


@cache
def code_of(module):
    return import_module(f"ciw.{module}").__loader__.get_code(f"ciw.{module}")


def renamed(code, name):
    return code.replace(
        co_names=tuple(f"{each}_2" if each == name else each for each in code.co_names),
        co_consts=tuple(renamed(each, name) if isinstance(each, CodeType) else each for each in code.co_consts),
    )


def ciw_without(name):
    """Ciw's own code, with the name changed throughout."""
    classes = {}
    for module in MODULES:
        # `simulation` and `server` are modules too, and an import of one must still be found.
        code = code_of(module)
        code = renamed(code, name).replace(co_names=code.co_names)
        exec(code, space := {"__name__": f"ciw.{module}", "__package__": "ciw"})
        space |= classes
        kind = module.title().replace("_", "")
        classes[kind] = space[kind]
    return SimpleNamespace(**(vars(ciw) | classes))


def simulate(city):
    return run_stages(city, city.plans["current"], Sampling(days=1, warmup=0).calls(city, 0))


@pytest.mark.parametrize("name", NAMES)
def test_a_name_that_ciw_has_changed(name, harbour, monkeypatch):
    monkeypatch.setattr(node, "ciw", ciw_without(name))
    monkeypatch.setattr(node, "_require_names", node._require_names.__wrapped__)
    with pytest.raises(siaga.InputError, match=rf"Ciw .* does not work .*\b{name}\b"):
        simulate(harbour)


def test_every_name_of_ciws_in_the_engine_is_looked_for():
    plain = ciw.Simulation(node._network(1))
    parts = plain, *plain.nodes, ciw.Server(plain.nodes[1], 1), ciw.Individual(1)
    theirs = {name for part in parts for name in dir(part) if not name.startswith("__")}
    paths = [path for folder in ("engine", "policies") for path in (ROOT / "simulate" / folder).rglob("*.py")]
    syntax = [each for path in paths for each in ast.walk(ast.parse(path.read_bytes()))]
    ours = {each.attr for each in syntax if isinstance(each, ast.Attribute)}
    ours |= {each.name for each in syntax if isinstance(each, ast.FunctionDef)}
    assert (ours & theirs) - {"node"} == set(NAMES)  # `node` is the dispatcher's own


def skip(monkeypatch, owner, hook, primary):
    """In one stage, Ciw goes its own way."""
    ours, instead = getattr(owner, hook), getattr(ciw.Simulation, hook, lambda *_: None)

    def call(part, *arguments):
        stage = getattr(part, "simulation", part)
        return (instead if stage.dispatcher.primary == primary else ours)(part, *arguments)

    monkeypatch.setattr(owner, hook, call)


@pytest.mark.parametrize("primary", [True, False], ids=["primary", "secondary"])
@pytest.mark.parametrize(
    ("owner", "hook"),
    [
        (node.FleetNode, "begin_service_if_possible_accept"),
        (node.FleetNode, "begin_service_if_possible_release"),
        (node.FleetNode, "write_individual_record"),
        (node.FleetNode, "update_next_event_date"),
        (node.FleetNode, "release"),
        (node.FleetNode, "detatch_server"),
        (node.FleetNode, "accept"),
        (node.Stage, "find_next_active_node"),
    ],
)
def test_a_hook_that_is_there_but_is_not_called(owner, hook, primary, harbour, monkeypatch):
    skip(monkeypatch, owner, hook, primary)
    with pytest.raises(siaga.InputError, match=r"Ciw .* does not work"):
        simulate(harbour)


def test_a_clock_that_stands_still(harbour, monkeypatch):
    monkeypatch.setattr(node.Stage, "current_time", property(lambda _: 0.0, lambda *_: None), raising=False)
    with pytest.raises(siaga.InputError, match="its clock"):
        simulate(harbour)


@pytest.mark.parametrize(
    "words", [["simulate", "current"], ["compare", "--solver", "mclp", "--out", "run"]], ids=lambda w: w[0]
)
def test_a_command_then_fails_and_gives_no_figures(words, monkeypatch):
    skip(monkeypatch, node.FleetNode, "write_individual_record", primary=False)
    ended = cli(words[0], HARBOUR, *words[1:], "--days", 1, "--reps", 2, "--jobs", 1, "--json", status=2)
    assert ("jobs recorded" in ended.stderr, "response_mean" in ended.stdout) == (True, False)
    assert not any("response_mean" in path.read_text() for path in Path().glob("run/tasks/*"))
