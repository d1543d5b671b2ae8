"""Speed, sirens, the overhead, noise and the time before rolling: which of them the drives settle, and at what."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import chi2

from siaga.calibrating.drives import HAUL, Drives
from siaga.calibrating.findings import Finding, unidentified
from siaga.calibrating.regression import LEAD, OVERHEAD, SIRENS, DriveModel
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.clock import Traffic
from siaga.models.times import DAY, format_clock, format_days

FEWEST_DRIVES = 100
PRECISE_MINUTES, PRECISE_LOG = 0.25, 0.05  # the largest standard errors with which a setting is confirmed
VAGUE_LOG = 0.15  # the standard error beyond which the level of speed is left alone
FEWEST_FOR_NOISE = 300


class Driving:
    """One role's drives, fitted. A setting changes only where the log tells it from the city's own value."""

    def __init__(self, city: City, vehicle: int, drives: Drives, lead: float, shared_too: bool = True) -> None:
        """Without `shared_too`, the overhead and sirens, which all types share, are taken as they are."""
        self.city = city
        model = DriveModel.of(city, vehicle, drives, lead)
        if not shared_too:
            model = model.keeping(OVERHEAD).keeping(slice(SIRENS, len(model.usual)))
        self.errors: dict[int, float] = {}  # the standard error with which each parameter was judged
        if not drives.standing.any():
            model = model.keeping(LEAD)
        model = model.fitted().reweighted().fitted()
        for _ in range(3):  # each round is linearised nearer to the answer, with truer weights
            model = model.with_periods().reweighted()
        self.model = self._settled(model.fitted())

    def _settled(self, model: DriveModel) -> DriveModel:
        """Hold what the log does not tell from the city's value, one by one: that may settle what it was mixed with."""
        speeds = slice(len(model.usual), None)
        order = [OVERHEAD, *reversed(range(SIRENS, len(model.usual))), LEAD]
        while True:
            errors, changes = np.sqrt(model.covariance.diagonal()), model.values - model.before
            self.errors |= {place: errors[place] for place in order if model.free[place]}
            needed = {
                place: errors[place] * (2.5 if self._precise(place) else 3) for place in order if model.free[place]
            }
            alike = [place for place, least in needed.items() if abs(changes[place]) < least]
            if not alike:
                break
            model = model.keeping(min(alike, key=self._precise)).fitted()
        if not model.level_held:
            self.speed_error = float(np.median(errors[speeds][model.period]))
            # Drives of much the same length cannot part speed from the overhead, and the map knows more of speed.
            if self.speed_error > VAGUE_LOG and model.free[OVERHEAD]:
                return self._settled(replace(model, level_held=True).fitted())
        wald = changes[speeds] @ np.linalg.solve(model.covariance[speeds, speeds], changes[speeds])
        return model if wald > chi2.ppf(0.99, len(changes[speeds])) else model.keeping(speeds).fitted()

    def _precise(self, place: int) -> bool:
        return self.errors[place] <= (PRECISE_MINUTES if place < SIRENS else PRECISE_LOG)

    def value(self, place: int) -> float | None:
        """None where the setting is to be left as it was."""
        return self._natural(place, self.model.values[place]) if self.model.free[place] else None

    @staticmethod
    def _natural(place: int, value: float) -> float:
        return round(float(value if place < SIRENS else np.exp(value)), 3)

    def finding(self, place: int, setting: str, lacking: str) -> Finding:
        """`lacking` says what would have told this setting from the others."""
        was, now = (self._natural(place, values[place]) for values in (self.model.before, self.model.values))
        margin, unit = 1.96 * self.errors[place] * (1 if place < SIRENS else now), " minutes" * (place < SIRENS)
        if self.model.free[place]:
            return Finding(setting, "fitted", f"{now:.2f} ± {margin:.2f}{unit}; it was {was:.2f}.")
        if self._precise(place):
            return Finding(setting, "confirmed", f"The log agrees with {was:.2f}{unit}, to within {margin:.2f}.")
        return unidentified(setting, f"The drives do not tell it from the other settings: {lacking}.")

    def siren_finding(self, call_class: int) -> Finding:
        classes = self.model.drives.call_class
        own = int((classes == call_class).sum())
        lacking = f"{own:,} drives of this class are not enough"
        if own >= FEWEST_DRIVES and HAUL not in classes:
            lacking = "with no usable drives to hospital, none is known to be without sirens"
        return self.finding(SIRENS + call_class, f"Sirens, {self.city.class_names[call_class]}", lacking)

    def speed(self, vehicle: int) -> float | dict[str, float]:
        """A type's own speed times the fitted multipliers, as `city.toml` has it."""
        model, own = self.model, self.city.vehicles[vehicle].speed
        if not model.free[-1]:
            return own
        traffic, starts = Traffic.of([own]), model.edges[:-1]
        usual = traffic.factors[0, np.searchsorted(traffic.edges, (starts + 1e-6) % traffic.cycle) - 1]
        factors = np.array([float(f"{factor:.3g}") for factor in (usual * model.multipliers).clip(0.01, 1000)])
        return _as_table(starts[starts < DAY], factors.reshape(7, -1))

    def speed_finding(self, vehicle: int) -> Finding:
        setting, margin = f"Speed, {self.city.vehicle_names[vehicle]}", f"{1.96 * self.speed_error:.1%}"
        drives = f"{len(self.model.variance):,} drives"
        if not self.model.free[-1]:
            if self.speed_error > PRECISE_LOG:
                return unidentified(setting, f"The {drives} give it only to within {margin}.")
            return Finding(setting, "confirmed", f"The {drives} agree with it, to within {margin}.")
        speed = self.speed(vehicle)
        said = (
            ", ".join(f"{at} {by:g}" for at, by in speed.items()) if isinstance(speed, dict) else f"{speed:g} all day"
        )
        if self.model.level_held:
            held = f"Only its pattern: the {drives} give its level to within {margin}, so that is left as it was."
            return Finding(setting, "fitted", f"{said}. {held}")
        return Finding(setting, "fitted", f"{said}; typically ± {margin}, from {drives}.")

    def lead_duration(self, mean: float) -> Any:
        """A gamma with the variance that only drives from a standstill have, if that is worth having."""
        variance = self.model.scatter[1]
        if self.model.drives.spread[self.model.drives.call_class != HAUL].any() or variance <= (mean / 5) ** 2:
            return mean
        shape = max(mean**2 / variance, 0.5)
        return {"dist": "gamma", "shape": round(shape, 2), "scale": max(round(mean / shape, 4), 1e-4)}

    def noise(self) -> tuple[float, Finding]:
        """Triangular(1 - n, 1, 1 + n) has the variance n² / 6."""
        model, was = self.model, self.city.settings.travel.noise
        if len(model.variance) < FEWEST_FOR_NOISE:
            return was, unidentified("Travel noise", f"That takes {FEWEST_FOR_NOISE} drives.")
        needed = float(np.sqrt(6 * model.noise_variance))
        noise = round(min(needed, 1), 2)
        beyond = f" The drives vary as {needed:.2f} would, which is more than the model allows." * (needed > 1.005)
        return noise, Finding("Travel noise", "fitted", f"{noise:.2f}; it was {was:.2f}.{beyond}")


def _as_table(times: Floats, factors: Floats) -> float | dict[str, float]:
    """From factors by (day, time of day). Days that are alike share their entries."""
    if (factors == factors[0, 0]).all():
        return float(factors[0, 0])
    alike: dict[bytes, list[int]] = {}
    for day, row in enumerate(factors):
        alike.setdefault(row.tobytes(), []).append(day)
    table = {}
    for days in alike.values():
        row, named = factors[days[0]], f"{format_days(days)} " * (len(alike) > 1)
        for slot in np.flatnonzero(np.diff(row, prepend=np.nan)):
            table[named + format_clock(times[slot])] = float(row[slot])
    return table
