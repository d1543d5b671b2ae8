"""What live relocation needs before it is simulated: a MILP to advise it, or settings tuned for the plan."""

from collections.abc import Callable, Collection
from typing import Any

from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import Place
from siaga.simulate.policies.compliance import Adviser

Tuning = dict[str, Any]


def adviser_for(city: City) -> Callable[[City, Plan], Adviser] | None:
    if not city.dispatch.relocate.startswith("relocation"):
        return None
    from siaga.optimise.solvers.relocation.live import MilpAdviser  # loads Pyomo

    return MilpAdviser


def needs_tuning(relocate: str, asked: bool) -> bool:
    """The papers' rules run as published, unless tuning is asked for."""
    return relocate in ("survival", "table") or (asked and relocate != "none")


def require_rule_for(rules: Collection[str], tune: bool, move_cap: float | None) -> None:
    """Refuse what none of the relocation `rules` in force would use."""
    if tune and set(rules) == {"none"}:
        raise Place(flag="--tune").error("no vehicle relocates, so there is nothing to tune. Add --relocate.")
    if move_cap is not None and not any(needs_tuning(rule, False) for rule in rules):
        raise Place(flag="--move-cap").error("it caps --relocate survival or table. Add one, or leave it out.")


def tuning_of(city: City, plan: Plan, seed: int, jobs: int) -> Tuning:
    """`dispatch` is what to run, and `best` the best setting, even if standing still is as good."""
    from siaga.optimise.tuning.tuning import tune

    tuned = tune(city, plan, seed, adviser_for(city), jobs)
    settings = {key: getattr(tuned, key).model_dump(mode="json", exclude_none=True) for key in ("dispatch", "best")}
    return settings | {"gain": vars(tuned.gain)}


def tuning_note(tuning: Tuning) -> str:
    rule = tuning["best"]["relocate"]
    if tuning["dispatch"]["relocate"] == "none":
        return f"No setting of relocation by {rule} beat standing still by more than chance, so vehicles stand still."
    usual = ("policy", "patience", "delay", "free_at", "relocate", "table")
    shown = [f"{key} = {value:.3g}" for key, value in tuning["best"].items() if key not in usual]
    return f"Relocation by {rule} was tuned on calls of its own: {', '.join(shown)}."
