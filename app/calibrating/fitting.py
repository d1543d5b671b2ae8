"""A city, fitted to some days of its log, step by step."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from siaga.calibrating import stays
from siaga.calibrating.drives import HAUL, Drives, as_simulated, distance_effect, from_stations, to_hospitals, together
from siaga.calibrating.driving import FEWEST_DRIVES, VAGUE_LOG, Driving
from siaga.calibrating.duty import plan_on_duty
from siaga.calibrating.findings import Distance, Finding, unidentified
from siaga.calibrating.history import History
from siaga.calibrating.regression import LEAD, OVERHEAD, SIRENS
from siaga.calibrating.replaying import replayed
from siaga.models.city.city import City
from siaga.models.city.settings import Settings
from siaga.models.city.travel import Travel
from siaga.simulate.calls import Purpose

REPLAY_ROUNDS = 3
LEAST_DISTANCE_SHARE = 0.1  # of the mean drive, that must come of its length

_ASSUMED_ORIGINS = Finding(
    "Origins of drives",
    "not identified",
    "The log does not say where vehicles set out from (--column station=), so replays of plan current do. "
    "What is fitted to drives rests on that plan, and its margins assume that the plan is right.",
)
_POOLED_TYPES = Finding(
    "Differences between primary types",
    "not identified",
    "All their drives are taken for the most numerous type's, so a difference may pass for a change or for sirens.",
)

Changes = dict[tuple[str, ...], Any]
"""New values, by their path in city.toml."""


def changed(city: City, changes: Changes) -> City:
    data = city.settings.model_dump(by_alias=True)
    for (*tables, key), value in changes.items():
        table = data
        for name in tables:
            table = table[name]
        table[key] = value
    settings = Settings.model_validate(data)
    return replace(city, settings=settings, travel=Travel(city.travel.given, city.travel.places, settings.travel))


class Fitting:
    """`city` is the result, and `findings` say what became of each setting."""

    def __init__(self, city: City, history: History, seed: int) -> None:
        self.city, self.history, self.seed = city, history, seed
        self.findings: list[Finding] = []
        self.distance: Distance = "measured"
        # A drive is timed from the last stamp before it that the log has.
        self._timed_from = next((stamp for stamp in ("rolling", "dispatched") if history.has(stamp)), "time")
        jobs = history.sent()
        hauls = to_hospitals(city, jobs)
        self._fit_duty()
        self._fit_stays(jobs, presume=len(hauls.minutes) > 0 or len(city.hospitals) == 1)
        self._fit_primary_driving(jobs, hauls)
        self._fit_secondary_driving(history.sent(primary=False))

    def _set(self, path: tuple[str, ...], found: tuple[Any, Finding]) -> None:
        self.city = changed(self.city, {path: found[0]})
        self.findings.append(found[1])

    def _fit_duty(self) -> None:
        plans = dict(self.city.plans)
        plan, finding = plan_on_duty(self.city, self.history)
        if plans.get("current", plan) != plan:
            plans.setdefault("before_calibration", plans["current"])
        self.city = replace(self.city, plans=plans | {"current": plan})
        self.findings.append(finding)

    def _fit_stays(self, jobs: pd.DataFrame, presume: bool) -> None:
        city = self.city
        if self._timed_from != "time":
            self._set(("dispatch", "delay"), stays.call_handling(city, jobs))
        for k, name in enumerate(city.class_names):
            self._set(("class", name, "on_scene"), stays.on_scene(city, k, jobs))
        if len(city.hospitals):
            factors, findings = stays.handover(city, jobs, presume)
            self.city = replace(self.city, handover_factors=factors)
            self.findings += findings

    def _fit_primary_driving(self, jobs: pd.DataFrame, hauls: Drives) -> None:
        """Primary types are fitted as one, since a log does not tell them apart. Each keeps its speed in proportion."""
        numbers = self.city.plans["current"].shifts.sum(axis=(0, 2))
        vehicles = sorted(np.flatnonzero(self.city.is_primary).tolist(), key=lambda v: -numbers[v])
        self._fit_timed_mobilisation(vehicles, jobs)
        before, out = self.city, from_stations(self.city, jobs, self._timed_from)
        located = len(out.minutes) >= max(FEWEST_DRIVES, len(jobs) / 10)
        for _ in range(1 if located else REPLAY_ROUNDS):  # speeds decide who is free, and so how far they drive
            if not located:
                replays = replayed(self.city, self.city.plans["current"], self.history, Purpose.SEARCH, self.seed)
                out = as_simulated(self.city, jobs, self._timed_from, replays)
            if len(out.minutes) < FEWEST_DRIVES:
                self.findings.append(self._too_few("Speed, sirens, the overhead and noise", out))
                self.distance = "unknown"
                return
            driving = Driving(before, vehicles[0], together(out, hauls), self._lead(before, vehicles[0]))
            changes, findings = self._own_settings(driving, vehicles)
            shared, more = self._shared_settings(driving)
            self.city = changed(before, changes | shared)
        self.findings += findings + more
        if not _follows_the_map(out):
            self.distance = "irrelevant"
        elif driving.speed_error > VAGUE_LOG:
            self.distance = "unknown"
        if not located:
            self.findings.append(_ASSUMED_ORIGINS)
        if len({repr((before.vehicles[v].speed, before.mobilisation[v])) for v in vehicles if numbers[v]}) > 1:
            self.findings.append(_POOLED_TYPES)

    def _fit_secondary_driving(self, jobs: pd.DataFrame) -> None:
        vehicles = np.flatnonzero(~self.city.is_primary).tolist()
        if not vehicles:
            return
        out = from_stations(self.city, jobs, self._timed_from)
        setting = f"Speed and mobilisation, {', '.join(self.city.vehicle_names[v] for v in vehicles)}"
        if len(vehicles) > 1:
            self.findings.append(unidentified(setting, "A log does not say which secondary type a unit is."))
        elif len(out.minutes) < FEWEST_DRIVES or self._timed_from == "time":
            self.findings.append(self._too_few(setting, out))
        else:
            self._fit_timed_mobilisation(vehicles, jobs)
            driving = Driving(self.city, vehicles[0], together(out), self._lead(self.city, vehicles[0]), False)
            changes, findings = self._own_settings(driving, vehicles)
            self.city = changed(self.city, changes)
            self.findings += findings

    @staticmethod
    def _too_few(setting: str, drives: Drives) -> Finding:
        return unidentified(setting, f"The log has {len(drives.minutes)} usable drives, and it takes {FEWEST_DRIVES}.")

    def _fit_timed_mobilisation(self, vehicles: list[int], jobs: pd.DataFrame) -> None:
        if self._timed_from == "rolling":
            for v in vehicles:
                path = "vehicle", self.city.vehicle_names[v], "mobilisation"
                self._set(path, stays.mobilisation(self.city, v, jobs))

    def _lead(self, city: City, vehicle: int) -> float:
        """The city's minutes from the stamp that a drive is timed from until it rolls."""
        return float(city.mobilisation[vehicle]) + city.dispatch.delay * (self._timed_from == "time")

    def _own_settings(self, driving: Driving, vehicles: list[int]) -> tuple[Changes, list[Finding]]:
        names, lead = self.city.vehicle_names, driving.value(LEAD)
        changes: Changes = {("vehicle", names[v], "speed"): driving.speed(v) for v in vehicles}
        findings = [driving.speed_finding(v) for v in vehicles]
        setting = f"Mobilisation, {', '.join(names[v] for v in vehicles)}"
        if self._timed_from == "dispatched":
            findings.append(driving.finding(LEAD, setting, "a stamp for rolling would (--column enroute=)"))
            if lead is not None:
                changes |= {("vehicle", names[v], "mobilisation"): driving.lead_duration(lead) for v in vehicles}
        elif self._timed_from == "time":
            why = "With no stamp for dispatch (--column dispatched=), it is one with call handling and any wait."
            findings.append(unidentified(setting, why))
            findings.append(driving.finding(LEAD, "Call handling and mobilisation", "a stamp for dispatch would"))
            if lead is not None:
                changes["dispatch", "delay"] = max(round(lead - driving.city.mobilisation.item(vehicles[0]), 2), 0)
        return changes, findings

    def _shared_settings(self, driving: Driving) -> tuple[Changes, list[Finding]]:
        names, (noise, of_noise) = self.city.class_names, driving.noise()
        values: Changes = {("class", name, "siren"): driving.value(SIRENS + k) for k, name in enumerate(names)}
        values |= {("travel", "overhead"): driving.value(OVERHEAD), ("travel", "noise"): noise}
        hauled = HAUL in driving.model.drives.call_class
        lacking = "more drives would" if hauled else "drives to named hospitals would (--column destination=)"
        findings = [*map(driving.siren_finding, range(len(names))), driving.finding(OVERHEAD, "Overhead", lacking)]
        return {path: value for path, value in values.items() if value is not None}, [*findings, of_noise]


def _follows_the_map(out: Drives) -> bool:
    """False only where the log shows that length hardly matters, and not where it is too short to tell."""
    slope, explained = distance_effect(out)
    error = np.sqrt((out.minutes.var() - explained) / max(out.length.var() * len(out.length), 1e-12))
    typical = max(out.length.mean(), 1e-9)
    return bool((slope + 2 * error) * typical >= LEAST_DISTANCE_SHARE * out.minutes.mean())
