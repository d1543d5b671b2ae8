import numpy as np
import pandas as pd
import pytest

from siaga.calibrating.checks import IN_TIME, MEAN, P90, Comparison
from siaga.calibrating.fitness import judged, result_of
from siaga.calibrating.history import History
from siaga.calibrating.periods import joined
from siaga.calibrating.spells import units_by_hour
from siaga.models.times import DAY


@pytest.mark.parametrize(
    ("by", "measure", "calls", "observed", "simulated", "error", "result"),
    [
        ("all", MEAN, 900, 10, 10.9, 0.1, "met"),
        ("all", MEAN, 900, 10, 8.9, 0.1, "missed"),
        ("all", MEAN, 900, 10, 10.0, 0.6, "too few calls"),  # it agrees, but so might a model that is 10% out
        ("all", MEAN, 900, 10, 11.1, 0.6, "too few calls"),
        ("class", MEAN, 29, 10, 10, 0, "too few calls"),
        ("class", IN_TIME, 900, 0.2, 0.24, 0.01, "met"),
        ("class", IN_TIME, 900, 0.9, 0.84, 0.01, "missed"),
        ("hour", MEAN, 90, 10, 11.4, 0.1, "met"),
        ("hour", MEAN, 90, 10, 12, 0.8, "too few calls"),  # 2.5 errors out happens among 48 checks
        ("hour", MEAN, 90, 10, 12, 0.5, "missed"),
    ],
)
def test_thresholds(by, measure, calls, observed, simulated, error, result):
    assert result_of(Comparison(by, "", measure, calls, observed, simulated, error), 48) == result


@pytest.mark.parametrize(
    ("calls", "days", "distance", "more", "fitness"),
    [
        (500, 3, "measured", None, "fit"),
        (499, 3, "measured", None, "unproven"),
        (500, 2, "measured", None, "unproven"),
        (500, 3, "unknown", None, "fit in part"),
        (500, 3, "irrelevant", None, "not fit"),
        (500, 3, "measured", ("district", 100, 13), "fit in part"),
        (500, 3, "measured", ("class", 10, 10), "fit in part"),
        (500, 3, "measured", ("class", 100, 13), "not fit"),
        (500, 3, "measured", ("distance", 100, 13), "not fit"),
    ],
)
def test_verdicts(calls, days, distance, more, fitness):
    found = [Comparison("all", "all calls", measure, calls, 10, 10, 0.1) for measure in (MEAN, P90)]
    if more:
        found.append(Comparison(more[0], "north", MEAN, more[1], 10, more[2], 0.1))
    assert judged(found, days, distance).fitness == fitness


def test_slots_join_round_midnight_and_across_kinds_of_day():
    period = joined(np.array([0, 1, 1.02, 0.01, 0, 0, 0.02, 0]), np.eye(8) * 0.01, 2, 9)
    assert (period == period[0]).tolist() == [True, False, False, True, True, True, True, True]
    assert period[1] == period[2]


def test_busy_units_show_their_shifts():
    """Six work round the clock and six from 08:00 to 20:00. A call goes to any that is free."""
    rng, free_at, jobs = np.random.default_rng(0), np.zeros(12), []
    for time in np.sort(rng.uniform(0, 20 * DAY, 4000)):
        if len(free := np.flatnonzero(free_at[: 12 if 480 <= time % DAY < 1200 else 6] <= time)):
            free_at[unit := rng.choice(free)] = time + 20
            jobs.append({"call": len(jobs), "unit": unit, "dispatched": time, "cleared": time + 20, "primary": True})
    jobs = pd.DataFrame(jobs)
    shown, rests_show = units_by_hour(History(jobs[[]], jobs, np.array([[0, 20 * DAY]]), 0))
    assert rests_show
    assert (shown[:6].mean(), shown[10:18].mean()) == pytest.approx((6, 12), abs=0.5)
