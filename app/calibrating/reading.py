"""A dispatch log becomes a `History` of one city."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from siaga.building.log.records import Log
from siaga.building.log.zoning import zones_of
from siaga.calibrating.history import UNKNOWN, History
from siaga.calibrating.units import with_origins, with_roles
from siaga.files.lookup import Lookup
from siaga.models.arrays import Ints
from siaga.models.city.city import City
from siaga.models.city.places import Places
from siaga.models.errors import Place, listed, warn
from siaga.models.times import DAY, weekday_of

_ROLES = {
    "dispatched": "dispatched",
    "rolling": "enroute",
    "on_scene": "scene",
    "left_scene": "left",
    "at_hospital": "hospital",
    "cleared": "clear",
}


def history_of(city: City, log: Log, notes: list[str], seed: int) -> History:
    sent = log.sent
    if not np.isfinite(sent.scene[sent.ambulance]).any():
        raise Place(flag="--calls").error(
            "no vehicle has a time on scene, so there is no response to fit. Name it with --column scene=HEADING."
        )
    monday = (log.time[0] // DAY - weekday_of(log.time[0])) * DAY
    zone = zones_of(log, city.zones, city.geometry.zones)
    if (placed := zone >= 0).mean() < 0.5:
        raise Place(flag="--calls").error(
            f"only {placed.sum():,} of {len(zone):,} calls are in a zone of {city.name}. Check that the log is this "
            "city's, and name its places with --column."
        )
    if not placed.all():
        notes.append(f"{(~placed).sum():,} calls are in no zone. They load the fleet, and are not otherwise used.")
        zone = np.where(placed, zone, np.random.default_rng(seed).choice(zone[placed], len(zone)))
    went = sent.call[np.isfinite(sent.dispatched) | np.isfinite(sent.scene)]
    calls = pd.DataFrame({"time": log.time - monday, "zone": zone, "placed": placed})
    calls["call_class"] = np.array([city.class_names.index(name) for name in log.classes])[log.call_class]
    calls["answered"] = calls.index.isin(went)
    jobs = pd.DataFrame({stamp: getattr(sent, role) - monday for stamp, role in _ROLES.items()})
    jobs = jobs.assign(
        call=sent.call,
        unit=np.where(sent.unit == "", UNKNOWN, pd.factorize(sent.unit)[0]),
        station=_among(city.stations, "station", sent.station, sent.ambulance),
        hospital=_among(city.hospitals, "hospital", np.asarray(log.destination)[sent.call], sent.ambulance),
    )
    jobs = jobs[sent.ambulance & jobs[["dispatched", "on_scene"]].notna().any(axis=1)]
    jobs = with_origins(city, with_roles(city, jobs, notes), calls, notes)
    return History(calls, jobs, log.cover.spans - monday, monday)


def _among(places: Places, kind: str, texts: NDArray[np.str_], used: NDArray[np.bool_]) -> Ints:
    """By id, else by name."""
    by_id, by_name = Lookup(kind, places.ids), Lookup(kind, places.names)
    codes, distinct = pd.factorize(texts)
    found = np.array(
        [next((at for at in (by_id.find(t), by_name.find(t)) if at >= 0 and t), UNKNOWN) for t in distinct]
    )
    if strangers := [distinct[code] for code in np.unique(codes[used]) if found[code] == UNKNOWN and distinct[code]]:
        warn(f"The log's {kind} {listed(strangers)} is not in {kind}s.csv, so is taken as unknown. Add or rename it.")
    return np.asarray(found[codes], dtype=np.int64)
