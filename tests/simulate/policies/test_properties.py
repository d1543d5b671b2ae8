"""What must hold under every policy, on random cities."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from builders import varied_city
from hypothesis import given, settings
from hypothesis import strategies as st
from traces import SEEDS, WAITING, busy_city, stream, timetable

from siaga.models.city.city import NEVER
from siaga.models.city.switches import Policy
from siaga.simulate.engine import node as engine
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.kpis import Measure
from siaga.studies.relocating import adviser_for


def check_run(city, plan, calls):
    ended, accept = [], engine._Exit.accept
    advise = adviser_for(city)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine._Exit, "accept", lambda *a, **k: (ended.append((a[0], a[1].row)), accept(*a, **k)))
        found = run_stages(city, plan, calls, advise and advise(city, plan))
    assert len(set(ended)) == len(ended), "a call ended twice"
    for jobs, primary, trips in ((found.primary, True, found.reroutes), (found.secondary, False, ())):
        served = jobs.vehicle >= 0
        steps = np.array([calls.time, jobs.dispatched, jobs.on_scene, jobs.left_scene, jobs.cleared, jobs.free])
        assert (np.diff(steps[:, served], axis=0) >= -1e-9).all()
        assert np.isfinite(steps[:, served]).all()
        assert np.isnan(steps[1:, ~served]).all(), "a call is both served and abandoned"
        kind = jobs.post[served].astype(int) // len(city.stations)
        assert (city.tiers[calls.call_class[served], kind] != NEVER).all()
        spells = [*zip(jobs.vehicle[served], jobs.dispatched[served], jobs.free[served], strict=True)]
        spells = sorted([*spells, *((trip.vehicle, trip.start, trip.end) for trip in trips)])
        for (vehicle, _, end), (following, begin, _) in zip(spells, spells[1:], strict=False):  # noqa: RUF007
            assert vehicle != following or end <= begin + 1e-9, "a vehicle did two things at once"
        for v, size in enumerate(plan.fleet.values()):
            assert len(set(jobs.vehicle[served][kind == v])) <= size * (city.is_primary[v] == primary)
    assert not (found.secondary.vehicle >= 0)[found.primary.vehicle < 0].any()
    assert Measure(city, plan, found).headline()["calls_per_day"] * calls.end / 1440 == pytest.approx(len(calls.time))
    return found


@settings(max_examples=250)
@given(
    SEEDS,
    st.sampled_from(get_args(Policy)),
    WAITING,
    st.sampled_from(["station", "clear"]),
    st.booleans(),
    st.sampled_from(["none", "dmexclp", "survival", "table"]),
    st.booleans(),
)
def test_every_policy_keeps_its_books(seed, policy, waiting, free_at, shifts, relocate, ties):
    city = replace(busy_city(seed, ties, week=False, mobilise=seed % 2), rules=varied_city(seed, ties).rules)
    city = city.with_dispatch(policy=policy, free_at=free_at, relocate=relocate, **waiting)
    plan, calls = timetable(city, seed) if shifts else city.plans["current"], stream(city, seed, ties)
    found = check_run(city, plan, calls)
    if relocate in ("none", "dmexclp"):  # the other two reckon with whom the secondary vehicles save
        alone = run_stages(city, replace(plan, shifts=plan.shifts * city.is_primary[:, None]), calls)
        np.testing.assert_array_equal(alone.primary, found.primary)


@settings(max_examples=12)
@given(SEEDS, st.sampled_from(get_args(Policy)), st.sampled_from(["relocation", "relocation-medan"]), st.booleans())
def test_live_relocation_by_milp_keeps_its_books(seed, policy, relocate, shifts):
    city = varied_city(seed).with_dispatch(policy=policy, relocate=relocate, alpha=0.9)
    check_run(city, timetable(city, seed) if shifts else city.plans["current"], stream(city, seed, days=1))


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(["none", "dmexclp"]))
def test_the_fleet_on_duty_is_the_timetables(seed, relocate):
    city = varied_city(seed).with_dispatch(policy="priority-reroute", relocate=relocate)
    plan, have_event = timetable(city, seed), engine._Arrivals.have_event

    def checked(arrivals):
        fleet = arrivals.simulation.dispatcher
        wanted = plan.shifts[np.searchsorted(plan.starts, arrivals.next_event_date % 1440, side="right") - 1]
        wanted = wanted * (city.is_primary == fleet.primary)[:, None]
        present = fleet.census(lambda _: True)
        assert present.sum(axis=1).tolist() == wanted.sum(axis=1).tolist()
        assert relocate != "none" or (present == wanted).all()
        assert fleet.census(lambda vehicle: not vehicle.busy).sum(axis=1).tolist() == fleet.pool.free
        have_event(arrivals)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine._Arrivals, "have_event", checked)
        run_stages(city, plan, stream(city, seed))
