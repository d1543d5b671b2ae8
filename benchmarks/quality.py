"""How good the plans and predictions are on Jakarta. Plans are judged by Ciw, on 4,000 days that no solver saw."""

from functools import cache

from harness import SCRATCH, jakarta, show

import siaga
from siaga.cli.terminal import plus_minus
from siaga.models.analytic.meslmhphf import Meslmhphf


def published_objective():
    for solver, targets in (("meslmhphf-milp", (152.05, 305)), ("cross-entropy", (152.12, 310.917 * 0.9995))):
        for scenario, target in zip(("D13", "D45"), targets, strict=True):
            found = siaga.solve(jakarta(scenario), solver, time_limit=60)
            show(
                f"{solver}, {scenario}",
                f"{found.objective:.3f} in {found.seconds:.0f} s",
                f">= {target:.2f}",
                found.objective >= target,
            )
    for scenario in ("D13", "D19", "D34", "D45"):
        city = jakarta(scenario)
        theirs = Meslmhphf(city).predict(city.plans[f"published_{scenario}"].counts).value
        found = siaga.solve(city, "local-search", {"objective": "meslmhphf"}, time_limit=60)
        show(
            f"local-search, {scenario}",
            f"{found.objective:.4f} in {found.seconds:.0f} s",
            f"> {theirs:.4f}",
            found.objective > theirs,
        )


@cache
def solved(scenario, solver, limit, **rules):
    return siaga.solve(jakarta(scenario), solver, time_limit=limit, **rules)


def simulated_survival():
    for scenario in ("D13", "D45"):
        for plan in ("current", f"published_{scenario}"):
            survival = siaga.evaluate(jakarta(scenario), plan, days=400).kpis["survival"]
            show(f"{plan}, {scenario}", plus_minus(survival, 100, 2))
    for solver, scenario, limit, rules, target in (
        ("survival-milp", "D13", 60, {}, 82.2),
        ("survival-milp", "D45", 60, {}, 47.5),
        ("simopt", "D13", 120, {}, 83.0),
        ("simopt", "D45", 120, {}, 49.5),
        ("simopt", "D13", 180, {"budget": 85, "max_abandoned": 0.001}, 89.5),
    ):
        found = solved(scenario, solver, limit, **rules)
        kpis = siaga.evaluate(jakarta(scenario), found.plan, days=400).kpis
        survival, lost = kpis["survival"], kpis["abandoned"].mean
        met = 100 * survival.mean >= target and lost <= rules.get("max_abandoned", 1)
        what = (
            f"{solver}, {scenario}, {' + '.join(map(str, found.plan.fleet.values()))}, {found.seconds:.0f} s, "
            f"{lost:.3%} abandoned"
        )
        show(what, plus_minus(survival, 100, 2), f">= {target}%", met)


def relocation_gains():
    """Each way of moving vehicles starts from simopt's plan, and meets the same calls as that plan left alone."""
    for scenario, live_days in (("D13", 10), ("D45", 4)):
        city, static = jakarta(scenario), solved(scenario, "simopt", 120).plan
        for name, days, solvers, relocate in (
            ("relocation-daily", 100, ["relocation-daily"], None),
            ("dmexclp", 50, [], ["none", "dmexclp"]),
            ("relocation-medan, live", live_days, [], ["none", "relocation-medan"]),
        ):
            rules = {"baseline": static, "origin": static, "relocate": relocate, "days": days, "warmup": 1}
            results = siaga.compare(city, solvers, {"static": static}, out=SCRATCH / f"{name} {scenario}", **rules)
            found = results.candidates[-1]
            moves, response = found.kpis["moves_per_vehicle_day"].mean, found.delta["response_mean"]
            show(
                f"{name}, {scenario}, {10 * days} days, {moves:.2f} moves a vehicle-day",
                f"{plus_minus(found.delta['survival'], 100, 2, '+')} points, {plus_minus(response, 1, 2, '+')} min",
            )


LONG = [published_objective, simulated_survival, relocation_gains]
