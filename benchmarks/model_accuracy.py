"""The queueing model against simulation, over varied plans; and the bound against the ceiling."""

import numpy as np
from harness import ROOT, jakarta, show
from real_rules import edmonton
from scipy.stats import spearmanr

import siaga
from siaga.building.generator import generate_city
from siaga.models.analytic.queueing import Queueing
from siaga.models.analytic.workload import overloads
from siaga.models.planning.rules import Rules
from siaga.optimise.bound import survival_bound
from siaga.optimise.posing import pose
from siaga.optimise.prediction import predict
from siaga.simulate.judge.replications import ceiling
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import survival_of
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling

LOSS, WAITING = {"policy": "loss", "free_at": "station"}, {"policy": "priority", "free_at": "clear"}


def varied_plans(city, count=30):
    """The city's own plans for this scenario, then today's fleet scattered more and less evenly."""
    rng, today = np.random.default_rng(0), city.plans["current"].counts
    plans = [plan.counts for name, plan in city.plans.items() if name == "current" or str(city.scenario) in name]
    while len(plans) < count:
        shares = rng.dirichlet(np.full(today.shape[1], rng.choice([0.5, 2, 10])))
        plans.append(np.array([rng.multinomial(size, shares) for size in today.sum(axis=1)]))
    return plans


def errors(city, plans, calls):
    """The formula's survival, and the simulated. The replay kernel gives Ciw's own records, sooner."""
    stream = Sampling(days=round(calls / city.calls_per_day)).calls(city, 0)
    model, replay = Queueing(city), Replay(city)

    def simulated(counts):
        return survival_of(city, stream.call_class, replay.records(counts, stream).response)[stream.measured].mean()

    return np.array([[model.predict(counts).survival for counts in plans], [simulated(counts) for counts in plans]])


def show_accuracy(city, points):
    plans = [n for n in varied_plans(city) if not any(found.endless for found in overloads(city, city.plan(n)))]
    few, replay = Sampling(days=1000 / city.calls_per_day, warmup=0).calls(city, 0), Replay(city)
    for counts in plans:
        on_ciw = run_stages(city, city.plan(counts), few).response
        assert np.array_equal(on_ciw, replay.records(counts, few).response, equal_nan=True)
    formula, simulated = errors(city, plans, calls=500_000)
    forecasts = [predict(city, counts) for counts in plans]
    name = f"{city.name} {city.scenario or ''}".strip() + f", {city.dispatch.policy}, {len(plans)} plans"
    shown = f"as shown, {sum(found.corrected for found in forecasts)} corrected"
    for what, predicted in (("formula", formula), (shown, [found.survival for found in forecasts])):
        gap, rank = 100 * (predicted - simulated), spearmanr(predicted, simulated).statistic
        figure = f"{gap.min():+.2f} to {gap.max():+.2f} points, rank {rank:.3f}"
        show(f"{name}: {what}", figure, f"{points}, 0.98", abs(gap).max() <= points and rank >= 0.98)


def accuracy():
    small = [siaga.load_city(name) for name in (ROOT / "tests" / "data" / "harbour", "medan")]
    made_up = [generate_city(120, 30, 35, 50, seed=21), generate_city(80, 20, 30, 70, tiers=True, seed=22)]
    for city in [*small, *made_up, jakarta("D13"), jakarta("D45"), edmonton()]:
        show_accuracy(city.with_dispatch(**LOSS), 1)
        show_accuracy(city.with_dispatch(**WAITING), 1.5)


def bound():
    for scenario in ("D13", "D45"):
        city = jakarta(scenario)
        most, unlimited = survival_bound(pose(Rules(), city)).survival_weighted, ceiling(city, Sampling()).mean
        verdict = ("5 points below", most <= unlimited - 0.05) if scenario == "D45" else ()
        show(f"Bound for today's fleet, and the ceiling, {scenario}", f"{most:.1%} and {unlimited:.1%}", *verdict)
        for moving in ({"relocate": "survival"}, {"policy": "priority", "free_at": "clear"}):
            most = survival_bound(pose(Rules(), city.with_dispatch(**moving))).survival_weighted
            show(f"  with {', '.join(moving.values())}", f"{most:.1%}")


LONG = [accuracy, bound]
