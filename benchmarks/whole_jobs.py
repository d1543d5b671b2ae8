"""p-median against spopt, a build against its bare routing, and two workers against one."""

import time

import numpy as np
import pandas as pd
from harness import ROOT, SCRATCH, SkipError, jakarta_folder, measured, outside, seconds, show
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import siaga
from siaga.importers.benchmarks import import_orlib


def p_median():
    try:
        import pulp
        from spopt.locate import PMedian
    except ImportError:
        raise SkipError("spopt is not installed") from None
    ours = theirs = 0.0
    for number in range(1, 16):
        city = import_orlib(outside("orlib-pmed") / f"pmed{number}.txt")
        started = time.perf_counter()
        found = siaga.solve(city, "p-median", time_limit=600)
        between = time.perf_counter()
        costs, p = np.array(city.travel.raw("station_zone")), city.plans["current"].fleet["ambulance"]
        rival = PMedian.from_cost_matrix(costs, np.ones(len(costs)), p).solve(pulp.HiGHS(msg=False), results=False)
        ours, theirs = ours + between - started, theirs + time.perf_counter() - between
        assert (found.status, found.objective) == ("optimal", round(rival.problem.objective.value()))
    show(
        "p-median over spopt with HiGHS, pmed1 to pmed15",
        f"{theirs / ours:.1f}x ({ours:.1f} s, {theirs:.0f} s)",
        ">= 3x",
        theirs >= 3 * ours,
    )


def relocation():
    found = siaga.solve(jakarta_folder(), "relocation-medan", time_limit=10)
    show(
        "relocation-medan on Jakarta",
        f"{found.status} in {found.seconds:.1f} s",
        "within 10 s",
        found.status == "optimal",
    )


def build():
    data = outside("edmonton").absolute()
    names = ("nodes", "edges", "zones", "stations", "hospitals")

    def bare():  # the same searches: from every zone, and each way from every station and hospital
        nodes, edges, zones, stations, hospitals = (pd.read_csv(data / f"{name}.csv") for name in names)
        graph = csr_array((edges["minutes"], (edges["from"] - 1, edges["to"] - 1)), (len(nodes),) * 2)
        sources = np.random.default_rng(0).choice(len(nodes), len(zones) + 2 * (len(stations) + len(hospitals)))
        for batch in np.array_split(sources, 10):
            dijkstra(graph, indices=batch)

    files = [word for name in names for word in (f"--{name}", data / f"{name}.csv")]
    took, peak, _ = measured(
        "build", *files, "--config", ROOT.absolute() / "docs" / "edmonton.toml", "--out", "edmonton"
    )
    (floor,) = seconds(bare, rounds=1)
    show(
        "Edmonton build over reading and bare Dijkstra",
        f"{took / floor:.2f}x ({took:.1f} s)",
        "<= 3x",
        took <= 3 * floor,
    )
    show("Memory of that build", f"{peak:.0f} MB", "< 1,500 MB", peak < 1500)


def workers():
    study = f'format = 1\ncities = ["{jakarta_folder().name}"]\nscenarios = ["D13", "D19", "D34", "D45"]\n'
    (SCRATCH / "study.toml").write_text(study + 'plans = ["published_D13"]\n[simulation]\ndays = 300\n')
    measured("run", "study.toml", "--days", 1, "--out", "warm")
    one, two = (measured("run", "study.toml", "--jobs", jobs, "--out", f"jobs{jobs}")[0] for jobs in (1, 2))
    show("A whole study on two workers over one", f"{one / two:.2f}x ({two:.0f} s)", ">= 1.7x", one >= 1.7 * two)


RATIOS = [p_median, relocation, build, workers]
