"""What the page is told, as plain data."""

from typing import Any

from siaga.api.whatif.confirming import Confirmation
from siaga.api.whatif.draft import Conditions, Draft
from siaga.api.whatif.quick import PRECISION
from siaga.api.whatif.readings import Compared, readings
from siaga.api.whatif.session import WhatIf
from siaga.models.errors import InputError, unknown
from siaga.models.planning.moves import moves_between
from siaga.report.ground import Ground
from siaga.report.map_data import demand_data, numbers, places_data, plan_data, sums_data

BASELINE = "baseline"


def figures(whatif: WhatIf, compared: Compared) -> list[dict[str, Any]]:
    return [reading._asdict() for reading in readings(whatif.city, compared)]


def references(whatif: WhatIf) -> dict[str, tuple[str, Draft]]:
    """What the draft can be compared with: by key, its name and its draft."""
    today, conditions = "Today" if whatif.baseline_name == "current" else "The start", whatif.draft.conditions
    found = {BASELINE: (today, whatif.baseline)}
    if conditions != Conditions():
        found["conditions"] = f"{today}, in these conditions", whatif.baseline.changed(conditions=conditions)
    if whatif.work.done > 1:
        found["previous"] = "The step before", whatif.previous
    return found | {f"kept {name}": (name, draft) for name, draft in whatif.work.alternatives.items()}


def state(whatif: WhatIf, ground: Ground | None, against: str) -> dict[str, Any]:
    """All that needs no simulation, so that a change shows at once."""
    draft, work, choices = whatif.draft, whatif.work, references(whatif)
    against = against if against in choices else BASELINE
    reference, city = choices[against][1], whatif.cities.of(draft)
    both, plan = whatif.cities.of(draft, reference), draft.plan(city)
    stations = places_data(ground, city.stations)
    for station in stations[len(whatif.city.stations) :]:
        station["site"] = whatif.site_timing
    view = plan_data(city, plan, moves_between(both, reference.plan(both), draft.plan(both))) | {
        "stations": stations,
        "closed": draft.closed,
        "pinned": draft.pinned,
        "closed_hospitals": draft.conditions.closed_hospitals,
        "demand": demand_data(city),
    }
    return {
        "view": view,
        "fleet": plan.fleet,
        "demand": draft.conditions.demand,
        "steps": [step.words for step in work.steps],
        "done": work.done,
        "against": against,
        "references": [[key, name] for key, (name, _) in choices.items()],
        "plans": list(whatif.plans),
    }


def quick_answer(whatif: WhatIf, against: str) -> dict[str, Any]:
    draft, previous, choices = whatif.draft, whatif.previous, references(whatif)
    if against not in choices:
        raise InputError(f"There is {unknown('plan', against, choices)}")
    reference = choices[against][1]
    effect, changed = whatif.quick.effect(reference, draft), reference.simulated != draft.simulated
    before, after = effect.zone_sums()
    view: dict[str, Any] = {"sums": sums_data(after)}
    if changed:
        timely, response = effect.zone_margins()
        margins = {"timely": numbers(100 * timely, 2), "response": numbers(response, 3)}
        view |= {"before": sums_data(before), "margins": margins}
    notes, has_last = whatif.cautions(), previous.simulated not in (reference.simulated, draft.simulated)
    if effect.half_width > PRECISION:
        notes.append(f"These figures are less sure than the usual ± {100 * PRECISION:g} points.")
    return {
        "view": view,
        "changed": changed,
        "figures": figures(whatif, effect),
        "last": figures(whatif, whatif.quick.effect(previous, draft))[0] if has_last else None,
        "calls_a_year": whatif.calls_a_year(draft) if reference.conditions.demand == draft.conditions.demand else None,
        "days": effect.days,
        "notes": notes,
    }


def _outline(whatif: WhatIf, draft: Draft) -> list[str]:
    city, conditions = whatif.cities.of(draft), draft.conditions
    plan = draft.plan(city)
    moves = moves_between(city, whatif.baseline.plan(city), plan)
    counts = {
        "Stations in use": len(plan.open_stations),
        "Moves": sum(move.count for move in moves if move.origin and move.destination and not move.at),
        "New sites": len(draft.sites),
        "Hospitals closed": len(conditions.closed_hospitals),
    }
    lines = [" + ".join(f"{count} {name}" for name, count in plan.fleet.items() if count)]
    lines += [f"{what}: {count}" for what, count in counts.items() if count]
    return lines + [f"Demand: {100 * conditions.demand:g}%"] * (conditions.demand != 1)


def side_by_side(whatif: WhatIf) -> dict[str, Any]:
    """Each plan against the baseline."""
    kept = whatif.work.alternatives
    columns = [(references(whatif)[BASELINE][0], whatif.baseline, False), *((*pair, True) for pair in kept.items())]
    if whatif.draft not in (whatif.baseline, *kept.values()):
        columns.append(("This plan", whatif.draft, False))
    return {
        "columns": [
            {
                "name": name,
                "kept": is_kept,
                "about": _outline(whatif, draft),
                "figures": figures(whatif, whatif.quick.effect(whatif.baseline, draft)),
            }
            for name, draft, is_kept in columns
        ]
    }


def confirmed(whatif: WhatIf, confirmation: Confirmation) -> dict[str, Any]:
    results = confirmation.results
    return {
        "headline": results.verdict.headline,
        "points": results.verdict.points,
        "figures": figures(whatif, confirmation),
        "conditions": len(results.study.scenarios) > 1,
        "run": results.folder.name,
        "folder": str(results.folder),
        "days": results.reps * results.study.simulation.days,
    }
