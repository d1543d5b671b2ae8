"""Dispatch logs made by the simulator, from made-up cities whose settings are known."""

from dataclasses import replace

import numpy as np
import pandas as pd

from siaga.building.generator import generate_city
from siaga.building.log.options import LogOptions
from siaga.calibrating.calibrate import calibrate_to_log
from siaga.calibrating.fitting import changed
from siaga.files.call_records import record_columns
from siaga.models.times import WEEK
from siaga.simulate.calls import Purpose, draw_calls, generator
from siaga.simulate.judge.stages import run_stages

SPEED = {"00:00": 0.85, "07:00": 0.5, "09:30": 0.7, "16:00": 0.45, "19:00": 0.8}
ALTERED = {
    ("vehicle", "ambulance", "speed"): SPEED,
    ("vehicle", "ambulance", "mobilisation"): {"dist": "uniform", "low": 1, "high": 3},
    ("class", "critical", "siren"): 1.4,
    ("class", "urgent", "siren"): 1.2,
    ("travel", "overhead"): 1.0,
    ("travel", "noise"): 0.35,
    ("dispatch", "delay"): 1.25,
}
HANDOVER = [1.5, 0.8]
STAMPS = {
    "received": "time",
    "dispatched": "dispatched_at",
    "on_scene": "scene_at",
    "left_scene": "left_scene_at",
    "at_hospital": "hospital_at",
    "cleared": "cleared_at",
}


def town(**dispatch):
    """As a planner would have it before calibrating: 80 calls a day, 20 ambulances, and posted speeds."""
    city = generate_city(60, 10, 23, 80, seed=3)
    plain = {("vehicle", "ambulance", "speed"): 1, ("vehicle", "ambulance", "turnaround"): 5, ("travel", "overhead"): 0}
    plain |= {("travel", "speed"): 40, ("class", "critical", "target"): 12, ("class", "routine", "target"): 20}
    city = changed(
        city, plain | {("dispatch", key): value for key, value in ({"policy": "priority"} | dispatch).items()}
    )
    calls = city.demand.calls.sum(axis=1, keepdims=True) * np.array([0.25, 0.35, 0.4])[:, None]
    return replace(city, demand=replace(city.demand, calls=calls))


def really(city, changes=None):
    """The town as it turns out to be."""
    return replace(changed(city, ALTERED | (changes or {})), handover_factors=np.array(HANDOVER))


def log_of(city, days, seed=0, plan=None, secondary=False):
    """A row for each vehicle sent, and one for each call that had none. It begins on Monday 1 January 2024."""
    plan = plan or city.plans["current"]
    records = run_stages(city, plan, draw_calls(city, generator(seed, Purpose.SOLVER), days, 0, plan.cycle))
    table = pd.DataFrame(record_columns(city, records, 0))
    if secondary:
        own = table.filter(like="secondary_").rename(columns=lambda name: name.removeprefix("secondary_"))
        own = own.assign(cleared_at=own["left_scene_at"], left_scene_at=np.nan)
        table = pd.concat([table, own.join(table[["call", "time", "zone", "class"]])[own["vehicle"] != ""]])
    table.loc[table["hospital_at"].isna(), "left_scene_at"] = np.nan
    names = {"call": "call_id", "class": "priority", "vehicle": "unit", "hospital": "destination"}
    log = table[["call", "zone", "class", "vehicle", "station", "hospital"]].rename(columns=names)
    for heading, column in STAMPS.items():
        log[heading] = pd.Timestamp("2024-01-01") + pd.to_timedelta((table[column] * 60).round().to_numpy(), "s")
    return log.reset_index(drop=True)


def calibrated(city, log, out):
    path = out.with_name(f"{out.name}.csv")
    log.to_csv(path, index=False)
    return calibrate_to_log(city, LogOptions(calls=(path,)), out)


def worst_speed_error(found, truth, vehicle=0):
    """Over every minute of the week."""
    minutes = np.arange(WEEK) + 0.5
    fitted, real = (
        t.factors[vehicle, np.searchsorted(t.edges, minutes % t.cycle) - 1] for t in (found.traffic, truth.traffic)
    )
    return abs(fitted / real - 1).max()
