"""The objective, the Ciw stages, the replay kernel and the dispatch policies, each against its yardstick."""

from dataclasses import replace
from functools import partial

import numpy as np
from dense_objective import dense_objective
from harness import jakarta, jakarta_folder, measured, seconds, show
from plain_ciw import bare_queue, plain_simulation

from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.records import FIELDS
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling


def objective():
    for scenario in ("D13", "D45"):
        city = jakarta(scenario)
        model, counts = Meslmhphf(city), city.plans["current"].counts
        assert abs(model.predict(counts).value / dense_objective(city, counts) - 1) < 1e-7
        slow, fast = seconds(
            partial(dense_objective, city, counts),
            lambda m=model, n=counts: [m.predict(n) for _ in range(200)],
            rounds=3,
        )
        ratio = slow / fast * 200
        show(
            f"Objective over dense NumPy and fsolve, {scenario}",
            f"{ratio:,.0f}x ({fast * 5:.2f} ms)",
            ">= 2,000x",
            ratio >= 2000,
        )


def simulator():
    city = jakarta()
    plan, calls, replay = city.plans["current"], Sampling(days=200).calls(city, 0), Replay(city)
    plain, count = plain_simulation(city, plan.counts[0], 4), len(calls.time)
    tables = np.empty((2, count, FIELDS))

    def replays():  # as a search does it, into tables that it keeps
        for _ in range(50):
            replay.primary(replay.fleet(plan.counts, True), calls, tables[0])
            replay.secondary(replay.fleet(plan.counts, False), calls, *tables)

    replays()
    (slow,) = seconds(lambda: plain.simulate_until_max_time(1440 * 4), rounds=1)
    ours, kernel, bare = seconds(partial(run_stages, city, plan, calls), replays, partial(bare_queue, 81, 0.31, count))
    ratio = (count / ours) / (plain.nodes[0].number_of_individuals / slow)
    show(
        "Two Ciw stages over a plain Ciw model", f"{ratio:,.0f}x ({count / ours:,.0f} calls/s)", ">= 200x", ratio >= 200
    )
    show("Two Ciw stages over a bare Ciw M/M/81 queue", f"{bare / ours:.2f}x")
    ratio = ours / kernel * 50
    show(
        "Replay kernel over the Ciw stages",
        f"{ratio:,.0f}x ({count * 50 / kernel / 1e6:.1f} M calls/s)",
        ">= 150x",
        ratio >= 150,
    )
    _, peak, _ = measured("simulate", jakarta_folder(), "current", "--days", 400, "--reps", 1)
    show("Memory of a 400-day replication", f"{peak:.0f} MB", "< 600 MB", peak < 600)


def policies():
    city = jakarta("D45")
    plan, calls = city.plans["current"], Sampling(days=60).calls(city, 0)
    names = ("loss", "fifo", "priority", "fifo-reroute", "priority-reroute")
    loss, *others = seconds(*(partial(run_stages, city.with_dispatch(policy=name), plan, calls) for name in names))
    for name, time in zip(names[1:], others, strict=True):
        show(f"Cost of a call under {name} over loss, D45", f"{time / loss:.2f}x", "<= 2x", time / loss <= 2)
    few, queued = (
        replace(plan, shifts=plan.shifts * (np.arange(len(city.stations)) < 8)),
        city.with_dispatch(policy="priority"),
    )
    short, long = (Sampling(days=days, warmup=0).calls(city, 0) for days in (40, 320))
    times = seconds(*(partial(run_stages, queued, few, stream) for stream in (short, long)), rounds=3)
    growth = times[1] / len(long.time) / (times[0] / len(short.time))
    show("Cost of a call in an overloaded queue, at 8 times the calls", f"{growth:.2f}x", "1x, not 8x", growth < 2)


RATIOS = [objective, simulator, policies]
