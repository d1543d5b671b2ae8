import json

import numpy as np
import pytest
from builders import call_class
from traces import line

from siaga.models.city.switches import Dispatch
from siaga.optimise.solvers.relocation.live import MilpAdviser
from siaga.optimise.tuning import trials
from siaga.optimise.tuning.tuning import tune
from siaga.simulate.estimates import estimate
from siaga.simulate.judge.replications import replicate
from siaga.simulate.sampling import Sampling

# Jobs are long, and a short drive from the quiet post refills the busy one.
LOPSIDED = line([0, 15], [1, 16], calls=[0.3, 5], classes={"call": call_class(target=5, on_scene=120)}, plan=[[1, 1]])
PLAN = LOPSIDED.plans["current"]


def tuned(city, seed=0, jobs=1, **dispatch):
    return tune(city.with_dispatch(**dispatch), city.plans["current"], seed, jobs=jobs, block_calls=60)


def judged(city):
    sampling = Sampling(days=40, reps=8)
    return np.array([tally.kpis["survival"][0] for tally, _ in replicate(city, PLAN, sampling, range(8))])


@pytest.mark.parametrize("relocate", ["survival", "table"])
def test_the_gain_that_is_found_is_there_in_ciw(relocate):
    found = tuned(LOPSIDED, relocate=relocate)
    stored = json.loads(found.dispatch.model_dump_json())
    assert Dispatch(**stored) == found.best
    gain = estimate(judged(LOPSIDED.with_dispatch(**stored)) - judged(LOPSIDED))
    assert gain.low > 0.05
    assert abs(gain.mean - found.gain.mean) < gain.half_width + found.gain.half_width
    assert found.best.table == ({"ambulance": ("S1", "S0")} if relocate == "table" else None)


def test_it_stands_still_where_moving_loses():
    found = tuned(LOPSIDED, relocate="table", table={"ambulance": ["S0", "S1"]}, reach=60)
    assert (found.dispatch.relocate, found.best.relocate) == ("none", "table")
    assert found.gain.high < 0


def test_it_stands_still_where_a_gain_is_within_chance():
    # Two like zones: which post is filled makes no difference, but for luck.
    even = line([0, 4], [0, 4], calls=[5, 5], classes={"call": call_class(target=2, on_scene=120)}, plan=[[1, 1]])
    found = [tuned(even, seed, relocate="table", table={"ambulance": ["S0", "S1"]}, reach=9) for seed in range(12)]
    lucky = [each.dispatch.relocate for each in found if each.gain.low < 0 < each.gain.mean]
    assert set(lucky) == {"none"}


def test_one_seed_gives_one_answer_and_what_is_given_is_kept():
    given = {"relocate": "survival", "horizon": 77, "busy": 0.33, "move_cap": 0.5}
    found = tuned(LOPSIDED, **given)
    assert found == tuned(LOPSIDED, jobs=2, **given)
    assert found.best.model_dump().items() >= given.items()
    assert 0 < found.moves_per_vehicle_day <= 0.5


def test_no_step_shares_calls_with_another_or_with_the_judge(monkeypatch):
    times, draw_calls = [Sampling(days=12).calls(LOPSIDED, 0).time], trials.draw_calls

    def noted(*arguments):
        times.append((calls := draw_calls(*arguments)).time)
        return calls

    monkeypatch.setattr(trials, "draw_calls", noted)
    tuned(LOPSIDED, relocate="table")
    assert len(times) > 100
    assert len(np.unique(np.concatenate(times))) == sum(map(len, times))


def test_a_standard_is_found_that_tells_the_stations_apart():
    # With a standard of 16 minutes or more, either station covers both zones, and nothing would move.
    city = line([0, 15], [1, 16], calls=[0.3, 5], classes={"call": call_class(12, 120)}, plan=[[1, 1]])
    found = tuned(city, relocate="dmexclp")
    assert found.dispatch.standard < 16
    assert found.gain.low > 0


def test_the_live_models_are_tuned_on_ciw():
    found = tune(LOPSIDED.with_dispatch(relocate="relocation"), PLAN, 0, MilpAdviser, block_calls=100)
    assert found.dispatch.r1 <= 5
    assert found.gain.low > 0
