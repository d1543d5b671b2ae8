"""Made-up cities of Jakarta's size, and of ten times its zones, stations, vehicles and calls."""

import json
from functools import partial

from harness import made_up_folder, measured, seconds, show

import siaga
from siaga.optimise.registry import solver_names
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.sampling import Sampling


def both_sizes(what, command, *flags):
    runs = [measured(command, made_up_folder(times), *flags) for times in (1, 10)]
    show(what, " | ".join(f"{took:.1f} s, {peak:.0f} MB" for took, peak, _ in runs))


def growth():
    works, counts = [], []
    for times in (1, 10):
        city = siaga.load_city(made_up_folder(times))
        calls = Sampling(days=1000 // times // 2).calls(city, 0)
        works.append(partial(run_stages, city, city.plans["current"], calls))
        counts.append(len(calls.time))
    small, large = (took / count for took, count in zip(seconds(*works, rounds=3), counts, strict=True))
    show("Cost of a call at ten times the size", f"{large / small:.2f}x", "< 3x", large < 3 * small)
    few, many = (
        measured("simulate", made_up_folder(10), "current", "--days", 10, "--reps", reps, "--jobs", 1)[1]
        for reps in (3, 30)
    )
    show("Memory of 30 replications over 3", f"{many / few:.2f}x ({many:.0f} MB)", "1x", many < 1.1 * few)
    both_sizes("Loading, at both sizes", "check")
    for model in ("meslmhphf", "queueing"):
        both_sizes(f"Scoring with {model}", "score", "current", "--model", model)
    both_sizes("Simulating 2 replications of 100 days", "simulate", "current", "--reps", 2)


def time_limits(limit=10):
    for name in solver_names():
        runs = [
            measured("solve", made_up_folder(times), "--solver", name, "--time-limit", limit, "--json")
            for times in (1, 10)
        ]
        found = [json.loads(output) | {"peak": peak} for _, peak, output in runs]
        kept = all(run["seconds"] <= limit + max(limit / 10, 2) for run in found)
        figure = " | ".join(f"{run['seconds']:.1f} s, {run['peak']:.0f} MB" for run in found)
        show(
            f"{name} with {limit} s: {' | '.join(run['status'] for run in found)}",
            figure,
            f"<= {limit + max(limit / 10, 2):g} s",
            kept,
        )


def large_compare():
    took, peak, output = measured("compare", made_up_folder(10), "--out", "large", "--json")
    found = json.loads(output)
    show("Default compare at ten times the size", f"{took / 60:.1f} minutes", "<= 5 minutes", took <= 300)
    show("Its memory, workers included", f"{peak:.0f} MB", "<= 2,000 MB", peak <= 2000)
    for candidate in found["candidates"][1:]:
        gain = (candidate["delta"] or {}).get("survival")
        figure = (
            f"{100 * gain['mean']:+.2f} ± {100 * (gain['high'] - gain['mean']):.2f} points"
            if gain
            else candidate["status"]
        )
        show(f"{candidate['name']} ({candidate['seconds']:.1f} s) over vehicles in proportion to demand", figure)
    took, peak, _ = measured("report", "large")
    show("Its report alone", f"{took:.1f} s, {peak:.0f} MB")


RATIOS = [growth]
LONG = [time_limits, large_compare]
