"""The steps of a job that two stamps measure directly."""

from typing import Any

import numpy as np
import pandas as pd

from siaga.calibrating.drives import hospital_chances
from siaga.calibrating.findings import Finding, unidentified
from siaga.calibrating.history import UNKNOWN
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.durations import empirical, moments
from siaga.models.times import DAY

FEWEST = 30
PRECISE_FACTOR = 0.1  # the largest standard error of a handover factor, as a share of it


def minutes_between(jobs: pd.DataFrame, first: str, last: str) -> Floats:
    """NaN where a stamp is missing, the two are in the wrong order, or a job was left open for a day."""
    minutes = (jobs[last] - jobs[first]).to_numpy()
    return np.where((minutes >= 0) & (minutes < DAY), minutes, np.nan)


def _typical(minutes: Floats) -> Floats:
    """Without the few that are far beyond the rest, and would move the mean by themselves."""
    minutes = minutes[np.isfinite(minutes)]
    return minutes[minutes <= 5 * np.quantile(minutes, 0.9) + 5] if len(minutes) else minutes


def _judged(setting: str, minutes: Floats, was: float, lacking: str) -> Finding:
    if len(minutes) < FEWEST:
        return unidentified(setting, f"The log has {len(minutes)} {lacking}, and it takes {FEWEST}.")
    mean, margin = minutes.mean(), 1.96 * minutes.std() / np.sqrt(len(minutes))
    if abs(mean - was) <= max(margin, 1 / 60):
        return Finding(setting, "confirmed", f"The log agrees with {was:.2f} minutes, to within {margin:.2f}.")
    said = f"{mean:.2f} ± {margin:.2f} minutes, from {len(minutes):,} jobs; it was {was:.2f}."
    return Finding(setting, "fitted", said)


def call_handling(city: City, jobs: pd.DataFrame) -> tuple[float, Finding]:
    """From a call to its first dispatch, where that cannot have been a wait for a vehicle."""
    first = jobs.sort_values("dispatched").drop_duplicates("call")
    minutes = minutes_between(first, "time", "dispatched")
    if (first["unit"] != UNKNOWN).any() and first["cleared"].notna().any():
        minutes = _typical(minutes[first["was_free"]])
    elif len(minutes := _typical(minutes)):  # most calls do not wait
        minutes = minutes[minutes <= 4 * np.median(minutes) + 1 / 60]
    found = _judged("Call handling", minutes, city.dispatch.delay, "dispatches of a free vehicle")
    return round(float(minutes.mean()), 2) if found.outcome == "fitted" else city.dispatch.delay, found


def mobilisation(city: City, vehicle: int, jobs: pd.DataFrame) -> tuple[Any, Finding]:
    """For a log with a stamp for rolling."""
    minutes = _typical(minutes_between(jobs[jobs["standing"]], "dispatched", "rolling"))
    setting = f"Mobilisation, {city.vehicle_names[vehicle]}"
    found = _judged(setting, minutes, city.mobilisation[vehicle], "dispatches of a vehicle that stood at its station")
    return empirical(minutes) if found.outcome == "fitted" else city.vehicles[vehicle].mobilisation, found


def on_scene(city: City, call_class: int, jobs: pd.DataFrame) -> tuple[Any, Finding]:
    """Of a call's vehicles, the one that stayed longest. One that took nobody to hospital stays until it clears."""
    jobs = jobs[jobs["call_class"] == call_class]
    leaves = jobs["left_scene"].fillna(jobs["cleared"].where(jobs["at_hospital"].isna()))
    if city.destinations.any() and jobs["left_scene"].isna().all():
        leaves = jobs["left_scene"]  # clearing may have been at a hospital
    stays = pd.Series(minutes_between(jobs.assign(leaves=leaves), "on_scene", "leaves"))
    minutes = _typical(np.asarray(stays.groupby(jobs["call"].to_numpy()).max(), np.float64))
    was = city.classes[call_class].on_scene
    found = _judged(f"On scene, {city.class_names[call_class]}", minutes, moments(was)[0], "timed stays on scene")
    return empirical(minutes) if found.outcome == "fitted" else was, found


def handover(city: City, jobs: pd.DataFrame, presume: bool) -> tuple[Floats, list[Finding]]:
    """Each hospital's factor, by regression on the chance that a patient went there, which a name makes 0 or 1.

    With `presume`, patients whose hospital the log does not name went where the city sends them.
    """
    stays = minutes_between(jobs, "at_hospital", "cleared")
    usual = np.array([moments(call_class.at_hospital)[0] for call_class in city.classes])[jobs["call_class"]]
    chances = hospital_chances(city, jobs)
    timed = np.isfinite(stays + chances.sum(axis=1)) & (usual > 0)
    known = timed & (presume | (jobs["hospital"] != UNKNOWN).to_numpy())
    if known.sum() < FEWEST:
        lacking = "does not name hospitals (--column destination=)" if timed.sum() >= FEWEST else "times too few stays"
        return city.handover, [unidentified("Handover", f"The log {lacking}.")]
    # Weighted so that a hospital's factor is its stays' sum over the sum that the classes would give.
    terms, ratios = chances[known] * np.sqrt(usual[known])[:, None], stays[known] / np.sqrt(usual[known])
    inverse = np.linalg.inv(terms.T @ terms + 1e-6 * np.eye(len(city.hospitals)))
    estimates = city.handover + inverse @ terms.T @ (ratios - terms @ city.handover)
    errors = np.sqrt(((inverse @ terms.T * (ratios - terms @ estimates)) ** 2).sum(axis=1))
    mixed_up = inverse.diagonal() > 1e4  # always chosen in the same shares as another
    factors, findings = city.handover.copy(), []
    for h, (name, patients) in enumerate(zip(city.hospitals.ids, chances[known].sum(axis=0), strict=True)):
        setting, was, margin = f"Handover, {name}", city.handover[h], 1.96 * errors[h]
        if patients < FEWEST or mixed_up[h] or not errors[h] < PRECISE_FACTOR * estimates[h]:
            findings.append(unidentified(setting, f"About {patients:.0f} patients, or their stays, do not settle it."))
        elif abs(estimates[h] - was) <= max(margin, 0.02 * was):
            findings.append(Finding(setting, "confirmed", f"The log agrees with {was:.2f}, to within {margin:.2f}."))
        else:
            factors[h] = np.clip(round(estimates[h], 3), 0.01, 999)
            findings.append(Finding(setting, "fitted", f"{factors[h]:.2f} ± {margin:.2f} times; it was {was:.2f}."))
    return factors, findings
