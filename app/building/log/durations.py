"""Each call's durations, from the stamps that mean them."""

from typing import NamedTuple

import numpy as np

from siaga.building.log.records import Sent
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.errors import warn
from siaga.models.times import DAY

CLEARING = 5.0  # a vehicle that is free within this many minutes of leaving took nobody


class Durations(NamedTuple):
    on_scene: Floats  # (call)
    at_hospital: Floats
    transported: Floats
    mobilisation: Floats
    vehicle: Ints  # the row of `Sent` that counts; -1 if none
    whole_jobs: bool


def durations_of(
    sent: Sent, said: Floats, stamped: Bools, calls: int, filtered: bool, name: str, notes: list[str]
) -> Durations:
    """By row: `said` is 1 or 0 if a column says who was transported; `stamped`, whether its file could show it."""
    taken = np.where(np.isnan(said), np.where(stamped, _taken_by_stamps(sent, notes), np.nan), said)
    has_leaving = np.isfinite(sent.left).any()
    whole_jobs = bool(np.isnan(taken).all() and not has_leaving and np.isfinite(sent.clear - sent.scene).any())
    if whole_jobs:
        taken[:] = 0
        warn(
            f"{name}: nothing says who was transported, so the time on scene holds the whole job, with no trip to "
            "hospital after it. Name the column with --column left=HEADING or --column transported=HEADING."
        )
    elif (taken == 1).any() and not has_leaving:
        notes.append(
            "With no time of leaving the scene, only calls with no transport give a time on scene (--column left)."
        )
    leaves = np.where(np.isnan(sent.left) & (taken == 0), sent.clear, sent.left)
    spans = np.array([leaves - sent.scene, sent.clear - sent.hospital, sent.enroute - sent.dispatched])
    rows = np.flatnonzero(sent.ambulance)
    wrong = (spans < 0) | (spans > DAY)
    if count := int((wrong & sent.ambulance).sum()):
        tell = warn if count > np.isfinite(spans[:, rows]).sum() / 10 else notes.append
        tell(f"{name}: {count:,} durations are negative or over a day, and are left out of the fits (--column).")
    # Of a call's vehicles, the one that transported counts. Otherwise a row may be a fire engine's, so it
    # counts only if rows were filtered, or if the log has one row for each call.
    alone = np.bincount(sent.call[rows], minlength=1).max() <= 1
    if not (filtered or alone) and np.isfinite(spans).any():
        notes.append("Rows may be fire engines', so only vehicles that transported give durations (--vehicle-filter).")
    spans[wrong | ~((taken == 1) | filtered | alone | whole_jobs)] = np.nan
    if not alone:
        rows = rows[np.lexsort((np.nan_to_num(spans[0, rows], nan=-1), np.isfinite(spans[1, rows]), taken[rows] == 1))]
    vehicle = np.full(calls, -1)
    vehicle[sent.call[rows]] = rows  # the best comes last
    on_scene, at_hospital, mobilisation = np.where(vehicle >= 0, spans[:, vehicle], np.nan)
    transported = np.where(vehicle >= 0, taken[vehicle], 0 if np.isfinite(taken).any() else np.nan)
    return Durations(on_scene, at_hospital, transported, mobilisation, vehicle, whole_jobs)


def _taken_by_stamps(sent: Sent, notes: list[str]) -> Floats:
    """Some systems stamp leaving only for a transport, and others for every call."""
    left, arrived, after = np.isfinite(sent.left), np.isfinite(sent.hospital), sent.clear - sent.left
    others = sent.ambulance & ~arrived & np.isfinite(sent.scene)
    if not (left | arrived).any():
        return np.full(len(left), np.nan)
    if (left & others).sum() <= others.sum() * (0.5 if arrived.any() else 0.95):
        return np.asarray((left | arrived).astype(float))
    if not arrived.any() and not np.isfinite(after).any():
        return np.full(len(left), np.nan)
    timed = after[arrived & np.isfinite(after)]
    least = max(CLEARING, float(np.median(timed)) / 2) if len(timed) else CLEARING
    notes.append(
        "Nearly every call has a time of leaving, so one counts as transported if it reached a hospital, or was "
        f"busy for over {least:.0f} minutes more (--column transported)."
    )
    return np.asarray((arrived | (after > least)).astype(float))
