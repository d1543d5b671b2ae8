"""The solvers under the rules that most services have: calls queue by priority, and vehicles are free on clearing."""

from functools import cache

import joblib
import numpy as np
from harness import ROOT, SCRATCH, measured, outside, show
from judging import gain, judged

import siaga
from siaga.building.generator import generate_city
from siaga.models.city.plan import largest_remainders
from siaga.optimise.registry import solver_names

SOLVERS = [name for name in solver_names() if name != "shifts"]  # which has more vehicles at the peak


@cache
def edmonton():
    data = outside("edmonton").absolute()
    files = [
        word
        for name in ("nodes", "edges", "zones", "stations", "hospitals")
        for word in (f"--{name}", data / f"{name}.csv")
    ]
    files += ["--plan", data / "deployment.csv", "--config", ROOT.absolute() / "docs" / "edmonton.toml"]
    demand = ["--calls-per-day", 192, "--class-share", "high=0.75,low=0.25", "--off-road-speed", 31]
    measured("build", *files, *demand, "--out", "edmonton-published")
    return siaga.load_city(SCRATCH / "edmonton-published")


def against_the_published_deployment(limit=40, calls=600_000):
    city = edmonton()
    even = city.plan(largest_remainders(np.full((1, len(city.stations)), 16 / len(city.stations)), np.array([16])))
    found = {name: siaga.solve(city, name, start=even, time_limit=limit) for name in ("survival-milp", "simopt")}
    survival = judged(city, {"published": city.plans["current"]} | {name: s.plan for name, s in found.items()}, calls)
    show("Edmonton's published deployment", f"{survival['published'].mean():.2%}")
    for name, solution in found.items():
        gap, words = gain(survival, name, "published")
        moved = np.maximum(solution.plan.counts - city.plans["current"].counts, 0).sum()
        show(
            f"{name} from an even spread, {solution.seconds:.0f} s, {moved} placed otherwise",
            words,
            ">= -0.1",
            gap.mean >= -0.001,
        )


def _contest(city, fleet, limit, calls):
    found = {name: siaga.solve(city, name, fleet=fleet, time_limit=limit, jobs=1) for name in SOLVERS}
    plans = {name: solution.plan for name, solution in found.items() if solution.plan}
    return judged(city, plans, calls, on_ciw=False, jobs=1)


def against_each_other(limit=10, calls=600_000):
    """Each solver has one core. No interval is widened for the number of rivals, which favours them."""
    contests = {f"Edmonton, {size}": (edmonton(), {"ambulance": size}) for size in (11, 14, 20)}
    for seed in range(1, 6):
        city = generate_city(30 + 10 * seed, tiers=seed % 2 == 0, seed=seed)
        fleet = city.plans["current"].fleet
        contests[f"Made-up {seed}, {' + '.join(map(str, fleet.values()))}"] = (
            city.with_dispatch(policy="priority-reroute", free_at="clear"),
            fleet,
        )
    tasks = (joblib.delayed(_contest)(*contest, limit, calls) for contest in contests.values())
    for what, survival in zip(contests, joblib.Parallel(-1, return_as="generator")(tasks), strict=True):
        gaps = {name: gain(survival, name, "simopt") for name in survival if name != "simopt"}
        best = max(gaps, key=lambda name: gaps[name][0].mean)
        behind = all(gap.low <= 0 for gap, _ in gaps.values())
        show(f"{what}: {best} over simopt's {survival['simopt'].mean():.2%}", gaps[best][1], "none ahead", behind)
        gap, words = gain(survival, "mexclp", "survival-milp")
        show("  mexclp over survival-milp", words, "not ahead", gap.low <= 0)
        if missing := set(SOLVERS) - set(survival):
            show("  no plan", ", ".join(sorted(missing)))


LONG = [against_the_published_deployment, against_each_other]
