"""A log's own calls, run through Ciw. Only their times, zones and classes are kept: the city supplies the rest."""

import numpy as np

from siaga.calibrating.history import History
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.times import WEEK
from siaga.simulate.calls import UNKNOWN_HOSPITAL, CallList, Purpose, complete, generator
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.records import Records
from siaga.studies.relocating import adviser_for

ENOUGH_CALLS = 40_000  # over all replications


def replayed(city: City, plan: Plan, history: History, purpose: Purpose, seed: int) -> list[Records]:
    """Rows are those of `history.calls`. Times are earlier by whole weeks, so that a run has no idle start."""
    calls, unknown = history.calls, np.full(len(history.calls), np.nan)
    zone, call_class = (calls[column].to_numpy(np.int32) for column in ("zone", "call_class"))
    time = calls["time"].to_numpy() - history.start // WEEK * WEEK
    listed = CallList(time, zone, call_class, np.full_like(zone, UNKNOWN_HOSPITAL), unknown, unknown, first_weekday=0)
    adviser = adviser_for(city)
    reps = 2 if adviser else int(np.clip(ENOUGH_CALLS // len(calls), 2, 10))
    streams = (complete(city, listed, generator(seed, purpose, rep), listed.days, 0) for rep in range(reps))
    return [run_stages(city, plan, stream, adviser and adviser(city, plan)) for stream in streams]
