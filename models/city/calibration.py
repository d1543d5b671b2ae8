"""Whether a city has been held against a real log, and how well it did."""

import hashlib
import json
from typing import Any

from siaga.models.city.city import City

IN_WORDS = {
    "fit": "fit for use",
    "fit in part": "fit for use only in part",
    "unproven": "not shown to be fit for use",
    "not fit": "not fit for use",
}


def fingerprint(city: City) -> str:
    """Of the settings that decide a simulated response. Demand, stations, plans and targets may change freely."""
    parts: dict[str, Any] = {
        "travel": True,
        "dispatch": True,
        "classes": {"__all__": {"on_scene", "at_hospital", "siren", "transported"}},
        "vehicles": {"__all__": {"role", "speed", "mobilisation", "turnaround", "attends", "backup"}},
    }
    settings = city.settings.model_dump(include=parts, exclude_defaults=True)
    handover = {name: by for name, by in zip(city.hospitals.ids, city.handover.tolist(), strict=True) if by != 1}
    return hashlib.sha256(json.dumps([settings, handover], sort_keys=True).encode()).hexdigest()[:12]


def calibration_sentence(city: City) -> str:
    done = city.settings.calibration
    if done is None:
        return "Not calibrated: the model has not been checked against a real log (siaga calibrate)."
    sentence = (
        f"Calibrated on {done.fitted_on}, and checked on {done.calls:,} calls of {done.checked_on}: "
        f"{IN_WORDS[done.fitness]}. {done.summary}"
    )
    base = city.base or city
    if fingerprint(base) != done.fingerprint:
        return f"{sentence} Its timings or dispatch rules have been edited since, so that check no longer holds."
    if city.dispatch != base.dispatch:
        return f"{sentence} That check was under the city's own dispatch rules, not those of this run."
    return sentence
