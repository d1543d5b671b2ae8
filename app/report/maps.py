"""Maps, as charts in km: true proportions, and no tiles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from siaga.models.analytic.workload import response_minutes
from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.city.plane import Plane
from siaga.models.planning.moves import Move
from siaga.report.chart import DIVERGING, INK, SEQUENTIAL, SYMBOLS, Chart, Series, Shading
from siaga.report.plan_charts import measured, station_labels
from siaga.studies.candidate import Candidate

TYPE_COLOURS = (INK, "#00795c", "#5b3fa0", "#0072B2", "#882255")
LAYERS = {
    "survival": "Survival",
    "response": "Mean response",
    "change": "Change in survival",
    "response_change": "Change in response",
    "coverage": "Coverage",
    "demand": "Demand",
    "moves": "Moves to make",
}


def can_map(city: City) -> bool:
    return bool(np.isfinite(city.zones.lon).mean() > 0.5 and np.isfinite(city.stations.lon).mean() > 0.5)


def _shading(values: Floats, label: str, colours: tuple[str, ...] = SEQUENTIAL) -> Shading:
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.quantile(known, [0.02, 0.98]).tolist()
    if colours[2] == DIVERGING[2]:
        low, high = -max(-low, high, 0.1), max(-low, high, 0.1)
    return Shading(values, label, low, max(high, low + 1e-6), colours)


class Atlas:
    """One plan's maps, by layer."""

    def __init__(self, city: City, candidate: Candidate, baseline: Candidate | None, moves: Sequence[Move]) -> None:
        assert candidate.plan is not None
        self.city, self.candidate, self.baseline, self.moves = city, candidate, baseline, moves
        self.counts = candidate.plan.shifts[0]
        located = np.isfinite(city.zones.lon)
        self.plane = Plane.around(city.zones.lon[located], city.zones.lat[located])
        self.zones, self.stations = (self.plane.km(places.lon, places.lat) for places in (city.zones, city.stations))
        both = np.concatenate([self.zones, self.stations])
        self.low, self.high = np.nanmin(both, axis=0), np.nanmax(both, axis=0)
        self.extent = max(float((self.high - self.low).max()), 0.1)

    def _shadings(self) -> dict[str, Shading | None]:
        city = self.city
        lead = int(np.argmax(self.counts.sum(axis=1) * city.is_primary))
        nearest = np.min(
            [np.where(row > 0, response_minutes(city, v), np.inf).min(axis=1) for v, row in enumerate(self.counts)],
            axis=0,
        )
        target = city.classes[int((city.tiers[:, lead] == 0).argmax())].target
        scale = Shading(
            np.where(np.isfinite(nearest), nearest, np.nan),
            f"Minutes from the nearest vehicle, if free (target {target:g})",
            0,
            2 * target,
            DIVERGING[::-1],
        )
        found: dict[str, Shading | None] = {
            "coverage": scale,
            "demand": _shading(city.demand.per_day.sum(axis=0), "Calls a day"),
        }
        if self.candidate.kpis:
            survival, response = (measured(self.candidate, "zone", kpi)[0] for kpi in ("survival", "response_mean"))
            found |= {
                "survival": _shading(100 * survival, "Survival (%)", SEQUENTIAL[::-1]),
                "response": _shading(response, "Mean response (minutes)"),
            }
            if self.baseline and self.baseline.kpis:
                before = [measured(self.baseline, "zone", kpi)[0] for kpi in ("survival", "response_mean")]
                found["change"] = _shading(100 * (survival - before[0]), "Change in survival (points)", DIVERGING)
                found["response_change"] = _shading(
                    response - before[1], "Change in mean response (minutes)", DIVERGING[::-1]
                )
        return found | ({"moves": None} if self.baseline else {})

    def charts(self) -> dict[str, Chart]:
        shadings, city = self._shadings(), self.city
        lost = [city.stations.ids[a] for a in np.flatnonzero(np.isnan(city.stations.lon) & self.counts.any(axis=0))]
        note = "Each disc is a zone, larger where there are more calls. Numbers count vehicles."
        note += " A timetable's first shift is shown." * bool(self.candidate.plan and self.candidate.plan.is_timetable)
        note += f" Not shown, for want of coordinates: station {', '.join(lost)}." * bool(lost)
        return {
            layer: Chart(
                title,
                "",
                "",
                [*self._ground(shadings[layer]), *(self._arrows() if layer == "moves" else ()), *self._vehicles()],
                note,
                is_map=True,
            )
            for layer, title in LAYERS.items()
            if layer in shadings
        }

    def _ground(self, shading: Shading | None) -> list[Series]:
        city, series = self.city, []
        if city.roads is not None:
            roads = self.plane.km(*city.roads.T)
            roads[((roads < self.low - 0.04 * self.extent) | (roads > self.high + 0.04 * self.extent)).any(axis=1)] = (
                np.nan
            )
            roads = roads[np.isfinite(roads[:, 0]) | np.isfinite(np.roll(roads[:, 0], 1))].round(3)
            series.append(Series("Main roads", roads[:, 0], roads[:, 1], colour="#b9c0c9", width=0.8))
        calls = city.demand.per_day.sum(axis=0)
        typical = np.clip(330 / np.sqrt(len(calls)), 5, 28)
        size = typical * np.clip(np.sqrt(calls / max(calls.mean(), 1e-12)), 0.5, 1.6)
        names = [f"Zone {zone} {name}".strip() for zone, name in zip(city.zones.ids, city.zones.names, strict=True)]
        x, y = self.zones.round(3).T
        known = np.isfinite(shading.values) if shading else np.zeros(len(calls), bool)
        if not known.all():
            blank = "Zone with no figure" if shading else "Zone"
            series.append(Series(blank, x[~known], y[~known], "points", "#d5dae1", size=size[~known].round(1)))
        if shading:
            shading = replace(shading, values=np.asarray(shading.values)[known])
            hover = [names[p] for p in np.flatnonzero(known)]
            series.append(
                Series("", x[known], y[known], "points", size=size[known].round(1), hover=hover, shading=shading)
            )
        bar = max(
            step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5) if step * 10.0**power <= self.extent / 4
        )
        left, level = self.low[0], self.low[1] - 0.07 * self.extent
        series.append(Series("", (left, left + bar), (level, level), colour=INK, width=3))
        series.append(Series("", (left + bar / 2,), (level + 0.006 * self.extent,), "labels", text=[f"{bar:g} km"]))
        return series

    def _vehicles(self) -> list[Series]:
        city, labels, empty = self.city, station_labels(self.city), np.flatnonzero(~self.counts.any(axis=0))
        crowded = len(labels) > 150
        x, y = self.stations.round(3).T
        series = [
            Series(
                "Empty station",
                x[empty],
                y[empty],
                "points",
                "#566070",
                size=7,
                symbol="square",
                hover=[labels[a] for a in empty],
            )
        ]
        for v, name in enumerate(city.vehicle_names):
            held = np.flatnonzero(self.counts[v])
            # A second type at a station stands beside the first, not on top of it.
            shift = (self.counts[:v, held] > 0).sum(axis=0) * self.extent * (0.008 if crowded else 0.024)
            counts = [str(count) for count in self.counts[v, held]]
            hover = [f"{labels[a]}\n{count} {name}" for a, count in zip(held, counts, strict=True)]
            look: dict[str, Any] = {
                "size": 5 if crowded else 15,
                "symbol": SYMBOLS[v % len(SYMBOLS)],
                "text": None if crowded else counts,
            }
            series.append(
                Series(
                    name, x[held] + shift, y[held], "points", TYPE_COLOURS[v % len(TYPE_COLOURS)], hover=hover, **look
                )
            )
        return [one for one in series if len(one.x)]

    def _arrows(self) -> list[Series]:
        at, series = dict(zip(self.city.stations.ids, self.stations, strict=True)), []
        for v, name in enumerate(self.city.vehicle_names):
            legs = [
                (at[m.origin], at[m.destination], (np.nan, np.nan))
                for m in self.moves
                if m.vehicle == name and m.origin and m.destination and not m.at
            ]
            if legs:
                x, y = np.concatenate(legs).T
                series.append(
                    Series(
                        f"{name} moves",
                        x,
                        y,
                        "arrows",
                        ("#D55E00", *TYPE_COLOURS[1:])[v % len(TYPE_COLOURS)],
                        width=1.6,
                    )
                )
        return series
