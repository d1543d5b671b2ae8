"""What a unit's run of jobs tells: whether it transports, and whether it stood at its station when sent."""

import numpy as np
import pandas as pd

from siaga.calibrating.history import UNKNOWN
from siaga.models.arrays import Bools, Ints
from siaga.models.city.city import City
from siaga.models.errors import warn

BY_CHANCE = 1e-4  # that an ambulance transports nobody in so many jobs
MOST_SENT_EARLY = 0.05
SECOND = 1 / 60


def with_roles(city: City, jobs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Adds `primary`. Units that never transport are secondary, or if the city has no such type, are left out."""
    took, named = jobs["left_scene"].notna() | jobs["at_hospital"].notna(), jobs["unit"] != UNKNOWN
    if jobs["at_hospital"].notna().any():  # some systems stamp the leaving of every scene
        took = jobs["at_hospital"].notna()
    another_took = ~took & took.groupby(jobs["call"]).transform("any")
    share = min(took.groupby(jobs["call"]).any().mean(), 0.99)
    visits = jobs["on_scene"].notna().groupby(jobs["unit"]).transform("sum")
    never = named & ~took.groupby(jobs["unit"]).transform("any") & ((1 - share) ** visits < BY_CHANCE)
    helpers = never | (~named & another_took)
    if helpers.any():
        fate = "left out" if city.is_primary.all() else "taken for secondary vehicles"
        notes.append(
            f"{helpers.sum():,} rows are of vehicles that did not transport, and are {fate} (--vehicle-filter)."
        )
    jobs = jobs.assign(primary=~helpers)
    return jobs[jobs["primary"]] if city.is_primary.all() else jobs


def with_origins(city: City, jobs: pd.DataFrame, calls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Adds `was_free` when the call came, and `standing` at its station when sent, which both err toward no;
    and `home`, the latest that it is back there."""
    received = calls["time"].reindex(jobs["call"]).to_numpy()
    jobs = jobs.assign(sent=jobs["dispatched"].fillna(pd.Series(received, jobs.index)), received=received)
    jobs = jobs.sort_values("sent")
    out, haul = jobs["on_scene"] - jobs["sent"], (jobs["at_hospital"] - jobs["left_scene"]).fillna(0)
    # The way home is no longer than the way back through the scene, but it is driven without sirens.
    jobs["way_home"] = 1.5 * (out.fillna(0).clip(lower=out.median()) + haul.clip(lower=0))
    tracked = (jobs["unit"] != UNKNOWN) & bool(jobs["cleared"].notna().any())
    turnaround = max(vehicle.turnaround for vehicle in city.vehicles)
    jobs["home"] = jobs["cleared"] + jobs["way_home"] + turnaround
    last = jobs[tracked].groupby("unit")[["cleared", "way_home", "home", "station"]].shift().reindex(jobs.index)
    from_stations = city.dispatch.free_at == "station"
    early = (jobs["sent"] - last["cleared"] < last["way_home"] / 10)[last["cleared"].notna()].mean()
    if from_stations and early > MOST_SENT_EARLY:
        from_stations = False
        warn(
            f"{early:.0%} of vehicles were sent again before they can have been home. If that is the service's way, "
            'set free_at = "clear" under [dispatch] and calibrate again. If the log\'s clear stamp means back at the '
            "station, name the one for leaving the scene or hospital with --column clear=HEADING."
        )
    free_by = last["home"] if from_stations else last["cleared"] + turnaround
    moved = (jobs["station"] != last["station"]) & last["station"].notna()
    if city.dispatch.relocate == "none" and moved[tracked].mean() > 0.5:
        notes.append(
            "Units change station from job to job, so the log's station is taken for the call's area, and is not used."
        )
        jobs["station"], moved = UNKNOWN, moved & False
    standing, was_free = ((jobs["sent"] >= last["home"]) | from_stations) & ~moved, jobs["received"] >= free_by
    if city.dispatch.reroute and jobs["on_scene"].notna().all():  # the log leaves out the drives that were cut short
        turned, displaced = _reroutes(jobs, calls["call_class"].reindex(jobs["call"]).to_numpy())
        standing, was_free = standing & ~turned, was_free & ~turned & ~displaced
    return jobs.assign(was_free=was_free, standing=standing).drop(columns=["sent", "received", "way_home"])


def _reroutes(jobs: pd.DataFrame, call_class: Ints) -> tuple[Bools, Bools]:
    """The jobs that may have taken a less urgent call's vehicle, and those sent in the place of one so taken."""
    sent, received, primary = (jobs[column].to_numpy() for column in ("sent", "received", "primary"))
    turned, displaced = np.zeros((2, len(jobs)), bool)
    for k in np.unique(call_class):
        own, lower, higher = (primary & rows for rows in (call_class == k, call_class > k, call_class < k))
        turned[own] = np.searchsorted(np.sort(received[lower]), sent[own]) > np.searchsorted(
            sent[lower], sent[own] - SECOND
        )
        displaced[own] = np.searchsorted(sent[higher], sent[own] + SECOND) > np.searchsorted(
            sent[higher], sent[own] - SECOND
        )
    return turned, displaced
