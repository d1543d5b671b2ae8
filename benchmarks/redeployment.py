"""What moving vehicles gains over a static plan. Settings are tuned on the kernel, and judged by Ciw on other calls."""

import time
from functools import partial

import numpy as np
from harness import ROOT, jakarta, seconds, show
from real_rules import edmonton

import siaga
from siaga.building.generator import generate_city
from siaga.cli.terminal import plus_minus
from siaga.optimise.tuning.tuning import tune
from siaga.simulate.estimates import estimate
from siaga.simulate.judge.replications import replicate
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.records import FIELDS
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling

REPS = 10


def judged(city, plan, calls):
    """Each replication's survival, move-ups, and returns to another station."""
    sampling = Sampling(days=round(calls / city.calls_per_day / REPS), reps=REPS)
    names = ("survival", "moves_per_vehicle_day", "returns_elsewhere_per_vehicle_day")
    return np.hstack(
        [[tally.kpis[name] for name in names] for tally, _ in replicate(city, plan, sampling, range(REPS))]
    )


def gains(city, plan, calls, targets):
    """Show each rule's gain, and return its survival in each replication. A target of 0 means never worse."""
    still, survival = judged(city, plan, calls)[0], {}
    print(f"  {city.name} {city.scenario or ''}: {plus_minus(estimate(still), 100, 2)}% standing still", flush=True)
    for rule, target in targets.items():
        started = time.process_time()
        tuned = tune(city.with_dispatch(relocate=rule), plan, seed=0)
        took = time.process_time() - started
        survival[rule], moves, returns = judged(city.with_dispatch(**tuned.dispatch.model_dump()), plan, calls)
        gain = estimate(survival[rule] - still)
        met = None if target is None else 100 * (gain.mean if target else gain.high) >= target
        what = (
            f"{moves.mean():.2f} moves, {returns.mean():.2f} returns"
            if tuned.dispatch == tuned.best
            else "stands still"
        )
        show(
            f"  {rule}: {what}, tuned in {took:.0f} s",
            plus_minus(gain, 100, 2, "+"),
            f">= {target}" * (met is not None),
            met,
        )
        chosen = {name: value for name, value in tuned.best if value != getattr(city.dispatch, name)}
        print("     ", *(f"{name}={value}" for name, value in chosen.items() if name != "table"))
    return survival


def static(city, time_limit):
    return siaga.solve(city, "simopt", time_limit=time_limit).plan


def redeploying_jakarta():
    for scenario, target in (("D13", 0.9), ("D45", 1.7)):
        city = jakarta(scenario)
        gains(city, static(city, 60), 400_000, {"survival": target, "table": 0})


def redeploying_edmonton():
    city = edmonton()
    (plan,) = city.plans.values()
    survival = gains(city, plan, 200_000, {"survival": 3, "table": 0, "dmexclp": None})
    lead = estimate(survival["survival"] - survival["dmexclp"])
    show("  survival over dmexclp", plus_minus(lead, 100, 2, "+"), "> 0", lead.low > 0)


def small_cities():
    yield siaga.load_city(ROOT / "tests" / "data" / "harbour")
    yield siaga.load_city("medan")
    for seed in range(10):
        vehicles = 6 + 2 * seed
        calls = vehicles * (1.5, 2.5, 4)[seed % 3]
        city = generate_city(4 * vehicles, vehicles, vehicles, calls, seed=seed, tiers=seed % 4 == 3)
        yield city.with_dispatch(policy="priority-reroute", free_at="clear") if seed % 2 else city


def redeploying_elsewhere():
    for city in small_cities():
        gains(city, static(city, 5), 50_000, {"survival": 0, "table": 0})


def cost_of_redeploying():
    for scenario in ("D13", "D45"):
        city = jakarta(scenario)
        plan, calls = city.plans["current"], Sampling(days=round(20_000 / city.calls_per_day)).calls(city, 0)
        runs = [
            partial(run_stages, city.with_dispatch(relocate=rule), plan, calls)
            for rule in ("none", "survival", "table")
        ]
        runs[1]()  # compiles
        loss, *others = seconds(*runs)
        for rule, took in zip(("survival", "table"), others, strict=True):
            show(
                f"Cost of a call in Ciw under {rule} over loss, {scenario}",
                f"{took / loss:.2f}x",
                "<= 3x",
                took / loss <= 3,
            )


def event_kernel():
    published = edmonton()
    for city in (jakarta("D13"), jakarta("D45"), published):
        plan = next(iter(city.plans.values())) if city is published else city.plans["current"]
        city = city.with_dispatch(policy="priority-reroute", free_at="clear")
        replay, calls = Replay(city), Sampling(days=round(20_000 / city.calls_per_day)).calls(city, 0)
        tables = np.empty((2, len(calls.time), FIELDS))

        def replays(replay=replay, plan=plan, calls=calls, tables=tables):
            for _ in range(20):
                replay.primary(replay.fleet(plan, True), calls, tables[0])
                replay.secondary(replay.fleet(plan, False), calls, *tables)

        replays()
        ciw, kernel = seconds(partial(run_stages, city, plan, calls), replays)
        ratio, speed = 20 * ciw / kernel, 20 * len(calls.time) / kernel / 1e6
        what = f"Kernel over Ciw, priority-reroute and clear, {city.name} {city.scenario or ''}"
        show(what, f"{ratio:.0f}x ({speed:.1f} M calls/s)", ">= 50x", ratio >= 50)


RATIOS = [cost_of_redeploying, event_kernel]
LONG = [redeploying_jakarta, redeploying_edmonton, redeploying_elsewhere]
