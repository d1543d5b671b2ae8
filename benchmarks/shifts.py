"""What shifts gain over simopt's static plan, with the same vehicle-hours. Ciw judges."""

import joblib
from harness import ROOT, jakarta, show
from judging import gain, judged

import siaga
from siaga.building.generator import generate_city
from siaga.cli.terminal import plus_minus
from siaga.optimise.tuning.tuning import tune
from siaga.simulate.estimates import estimate


def _solved(city, solver, options, limit, **rules):
    return siaga.solve(city, solver, options, time_limit=limit, jobs=1, **rules)


def _with_redeployment(city, plan, aim, survival, calls):
    tuned = tune(city.with_dispatch(relocate="survival"), plan, seed=0, jobs=joblib.cpu_count())
    survival |= judged(city.with_dispatch(**tuned.dispatch.model_dump()), {"both": plan}, calls)
    both = estimate(survival["both"])
    what = f"shifts with redeployment, {tuned.moves_per_vehicle_day:.2f} moves a vehicle-day"
    show(what, f"{plus_minus(both, 100, 2)}%", f">= {aim}", 100 * both.mean >= aim)
    for other in ("static", "shifts"):
        show(f"  over {other}", gain(survival, "both", other)[1])


def _on_jakarta(scenario, target, aim, limits, calls):
    """`limits` are the seconds for simopt and for shifts. The variants have one core each, for 30 s."""
    city = jakarta(scenario)
    static = siaga.solve(city, "simopt", time_limit=limits[0]).plan
    found = {"shifts": siaga.solve(city, "shifts", start=static, time_limit=limits[1])}
    ways = {
        "shifts, peak 110%": ("shifts", {"peak": "110%"}),
        "shifts, 95% of the hours": ("shifts", {}),
        "relocation-daily for survival": ("relocation-daily", {"objective": "survival"}),
    }
    fewer = {name: 0.95 * 24 * size for name, size in static.fleet.items()}
    tasks = (
        joblib.delayed(_solved)(city, *way, 30, start=static, vehicle_hours=fewer if "95%" in name else None)
        for name, way in ways.items()
    )
    found |= dict(zip(ways, joblib.Parallel(-1)(tasks), strict=True))
    survival = judged(city, {"static": static} | {name: solution.plan for name, solution in found.items()}, calls)
    show(f"simopt, {scenario}", f"{survival['static'].mean():.2%}")
    for name, solution in found.items():
        gap, words = gain(survival, name, "static")
        show(
            f"{name}, {solution.seconds:.0f} s",
            words,
            *([f">= {target}", 100 * gap.mean >= target] if name == "shifts" else []),
        )
        if "roster" in solution.details:
            kinds = {(row["vehicle"], row["start"], row["hours"]) for row in solution.details["roster"]}
            costs = {key: solution.details[key] for key in ("peak_vehicles", "overtime_hours", "moves_a_day")}
            print(f"    {costs}, {len(kinds)} kinds of shift")
    _with_redeployment(city, found["shifts"].plan, aim, survival, calls)


def shifts_at_d13(limits=(50, 170), calls=500_000):
    _on_jakarta("D13", 2, 86.5, limits, calls)


def shifts_at_d45(limits=(40, 40), calls=200_000):
    _on_jakarta("D45", 8.5, 60, limits, calls)


def _small(city, limit, calls):
    static, shifts = (_solved(city, solver, {}, limit).plan for solver in ("simopt", "shifts"))
    return shifts, gain(judged(city, {"static": static, "shifts": shifts}, calls, jobs=1), "shifts", "static")


def shifts_do_no_harm(limit=7, calls=80_000):
    """Each solver has one core, and `shifts` finds its own static plan."""
    cities = [siaga.load_city(ROOT / "tests" / "data" / "harbour"), siaga.load_city("medan")]
    for seed in range(1, 11):
        city = generate_city(16 + 4 * seed, tiers=seed % 3 == 0, seed=seed)
        cities.append(city.with_dispatch(policy="priority-reroute", free_at="clear") if seed % 2 == 0 else city)
    results = joblib.Parallel(-1, return_as="generator")(joblib.delayed(_small)(city, limit, calls) for city in cities)
    for city, (plan, (gap, words)) in zip(cities, results, strict=True):
        what = f"{city.name}, {city.dispatch.policy}, {'a timetable' if plan.is_timetable else 'static'}"
        show(what, words, "not behind", gap.high >= 0)


LONG = [shifts_at_d13, shifts_at_d45, shifts_do_no_harm]
