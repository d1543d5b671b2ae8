"""The drives in a log, each with its minutes and its length on the map."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from siaga.calibrating.history import UNKNOWN
from siaga.models.analytic.workload import finite
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.city.city import City
from siaga.models.times import DAY, WEEK
from siaga.simulate.calls import OUT
from siaga.simulate.records import Records

HAUL = -1
MOST_DRIVES = 40_000
MOST_HAUL_SCATTER = 0.35  # of the mean haul, where the hospital is only presumed


class Drives(NamedTuple):
    start: Floats
    minutes: Floats
    length: Floats  # traffic-free, without the overhead; its mean, where an end of the drive is not known
    spread: Floats  # the variance of that length
    call_class: Ints  # or HAUL, for a drive to hospital
    standing: Floats  # the chance that its minutes include the time before rolling

    def only(self, kept: Bools | Ints) -> "Drives":
        return Drives(*(column[kept] for column in self))  # type: ignore[arg-type]

    def credible(self) -> "Drives":
        """Without the stamps that were pressed at once, or long after: those far beyond the usual pace."""
        known = self.only((self.minutes > 0) & (self.minutes < DAY) & np.isfinite(self.length + self.start))
        pace = known.minutes / (known.length + np.sqrt(known.spread) + 5)
        return known.only(pace <= 6 * np.median(pace)) if len(pace) else known


def together(*parts: Drives) -> Drives:
    """In order of the time of week, which is quickest to look up, and thinned evenly if there are very many."""
    drives = Drives(*map(np.concatenate, zip(*parts, strict=True)))
    return drives.only(np.argsort(drives.start % WEEK)[:: len(drives.start) // MOST_DRIVES + 1])


def from_stations(city: City, jobs: pd.DataFrame, timed_from: str) -> Drives:
    """The drives to a scene of vehicles that stood at a known station."""
    jobs = jobs[jobs["standing"] & (jobs["station"] != UNKNOWN)]
    length = _lengths(city, "station_zone")[jobs["station"], jobs["zone"]]
    return _outbound(jobs, timed_from, length, np.zeros(len(jobs)), np.ones(len(jobs)))


def as_simulated(city: City, jobs: pd.DataFrame, timed_from: str, replays: list[Records]) -> Drives:
    """Where the log does not say whence vehicles came: from as far as in replays, for that zone, class and hour."""
    legs = pd.concat([_legs(city, records) for records in replays])
    jobs = jobs.assign(part=jobs["time"] % DAY // 120)
    # Only what exceeds a zone's shortest leg grows when more vehicles are busy.
    shortest = legs.groupby("zone")["length"].min()
    legs["length"] -= shortest.reindex(legs["zone"]).to_numpy()
    length = legs.groupby("zone")["length"].mean().reindex(jobs["zone"]).to_numpy()
    legs["mean"] = legs.groupby("zone")["length"].transform("mean")
    for key in ("part", "call_class"):
        totals = legs.groupby(key)[["length", "mean"]].sum() + 1e-9
        ratio = totals["length"] / totals["mean"]
        legs["mean"] *= ratio.reindex(legs[key]).to_numpy()
        length = length * ratio.reindex(jobs[key]).to_numpy()
    spread = ((legs["length"] - legs["mean"]) ** 2).groupby(legs["part"]).mean().reindex(jobs["part"]).to_numpy()
    standing = legs.groupby("part")["standing"].mean().reindex(jobs["part"]).to_numpy()
    return _outbound(jobs, timed_from, length + shortest.reindex(jobs["zone"]).to_numpy(), spread, standing)


def _outbound(jobs: pd.DataFrame, timed_from: str, length: Floats, spread: Floats, standing: Floats) -> Drives:
    start = jobs[timed_from].to_numpy()
    minutes, standing = jobs["on_scene"].to_numpy() - start, standing * (timed_from != "rolling")
    return (
        Drives(start, minutes, length, spread, jobs["call_class"].to_numpy(), standing)
        .only(jobs["placed"].to_numpy())
        .credible()
    )


def _legs(city: City, records: Records) -> pd.DataFrame:
    """Each simulated drive to a scene, turned back into a length."""
    calls, legs = records.calls, pd.DataFrame(records.primary._asdict())
    legs = legs.assign(zone=calls.zone, call_class=calls.call_class, part=calls.time % DAY // 120)
    legs = legs[legs["vehicle"] >= 0].sort_values("dispatched")
    legs["standing"] = ~(legs.groupby("vehicle")["at_station"].shift() > legs["dispatched"] + 1e-9)
    rows, kind, traffic = legs.index, legs["post"].to_numpy(np.int64) // len(city.stations), city.traffic
    rolls = legs["dispatched"] + (legs["standing"] * calls.mobilisation[rows, kind] if calls.mobilisation.size else 0)
    minutes = (legs["on_scene"] - rolls) / calls.noise[rows, OUT]
    speed = traffic.factors[kind, np.searchsorted(traffic.edges, (rolls + minutes / 2) % traffic.cycle, "right") - 1]
    legs["length"] = (minutes * speed * city.sirens[legs["call_class"]] - city.settings.travel.overhead).clip(lower=0)
    return legs


def hospital_chances(city: City, jobs: pd.DataFrame) -> Floats:
    """Where each job's patient went, (job, hospital): as the log names it, else as the city sends such patients."""
    shares = city.destinations[jobs["call_class"], jobs["zone"]] * jobs[["placed"]].to_numpy()
    named = (hospital := jobs["hospital"].to_numpy()) != UNKNOWN
    shares[named] = np.eye(len(city.hospitals))[hospital[named]]
    return np.asarray(shares / np.where(shares.any(axis=1), shares.sum(axis=1), np.nan)[:, None])


def to_hospitals(city: City, jobs: pd.DataFrame) -> Drives:
    """Hauls to presumed hospitals count only if their minutes bear the presumption out."""
    jobs = jobs[(jobs["at_hospital"] - jobs["left_scene"]).notna() & jobs["placed"] & (len(city.hospitals) > 0)]
    hauls = _hauls(city, jobs)
    return hauls if _follow_the_map(hauls) else _hauls(city, jobs[jobs["hospital"] != UNKNOWN])


def _hauls(city: City, jobs: pd.DataFrame) -> Drives:
    chances, lengths = hospital_chances(city, jobs), finite(_lengths(city, "zone_hospital"))[jobs["zone"]]
    length = (chances * lengths).sum(axis=1)
    spread = (chances * (lengths - length[:, None]) ** 2).sum(axis=1)
    start, end = jobs["left_scene"].to_numpy(), jobs["at_hospital"].to_numpy()
    return Drives(start, end - start, length, spread, np.full(len(jobs), HAUL), np.zeros(len(jobs))).credible()


def _follow_the_map(hauls: Drives) -> bool:
    if len(hauls.minutes) < 30:
        return False
    slope, explained = distance_effect(hauls)
    unexplained = hauls.minutes.var() - explained - slope**2 * hauls.spread.mean()
    return bool(slope > 0 and unexplained <= (MOST_HAUL_SCATTER * hauls.minutes.mean()) ** 2)


def distance_effect(drives: Drives) -> tuple[float, float]:
    """Minutes for each minute of length, by a straight line, and the variance that the line explains."""
    variance = drives.length.var()
    slope = np.cov(drives.length, drives.minutes, ddof=0)[0, 1] / max(variance, 1e-12)
    return float(slope), float(slope**2 * variance)


def _lengths(city: City, table: str) -> Floats:
    return city.travel.legs(table) - city.settings.travel.overhead
