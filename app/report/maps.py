"""The map as still charts in km, for papers and notebooks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from siaga.models.arrays import Floats
from siaga.models.city.city import City
from siaga.models.planning.moves import Move
from siaga.report.chart import DIVERGING, INK, SEQUENTIAL, SYMBOLS, Chart, Series
from siaga.report.ground import Ground
from siaga.report.map_data import drive_minutes
from siaga.report.plan_charts import measured, station_labels
from siaga.studies.candidate import Candidate
from siaga.verdict.words import capital, kpi_words

TYPE_COLOURS = (INK, "#00795c", "#5b3fa0", "#0072B2", "#882255")
NO_FIGURE, WATER = "#d9dde2", "#bcd7e6"


def can_map(city: City) -> bool:
    return bool(np.isfinite(city.zones.lon).mean() > 0.5 and np.isfinite(city.stations.lon).mean() > 0.5)


class Shading(NamedTuple):
    values: Floats  # (zone)
    label: str
    low: float
    high: float
    colours: tuple[str, ...] = SEQUENTIAL


def _outlines(shapes: Any) -> tuple[Floats, Floats]:
    """The x and y of lines or rings, each ended by a NaN."""
    points, line = shapely.get_coordinates(shapes, return_index=True)
    x, y = np.insert(points.round(3), np.flatnonzero(np.diff(line, append=-1)) + 1, np.nan, axis=0).T
    return x, y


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
        self.ground = ground = Ground(city)
        self.zones, self.stations = ground.centres, ground.plane.km(city.stations.lon, city.stations.lat)
        both = np.concatenate([self.zones, self.stations])
        self.low, self.high = np.nanmin(both, axis=0), np.nanmax(both, axis=0)
        self.extent = max(float((self.high - self.low).max()), 0.1)

    def _shadings(self) -> dict[str, Shading | None]:
        city = self.city
        lead = int(np.argmax(self.counts.sum(axis=1) * city.is_primary))
        nearest, km2 = drive_minutes(city, self.counts), shapely.area(self.ground.areas)
        score = kpi_words("survival", city).removeprefix("the ")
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
            "demand": _shading(city.demand.per_day.sum(axis=0) / np.where(km2, km2, np.nan), "Calls a day in each km²"),
        }
        if self.candidate.kpis:
            survival, response = (measured(self.candidate, "zone", kpi)[0] for kpi in ("survival", "response_mean"))
            found |= {
                "survival": _shading(100 * survival, f"{capital(score)} (%)", SEQUENTIAL[::-1]),
                "response": _shading(response, "Mean response (minutes)"),
            }
            if self.baseline and self.baseline.kpis:
                before = [measured(self.baseline, "zone", kpi)[0] for kpi in ("survival", "response_mean")]
                found["change"] = _shading(100 * (survival - before[0]), f"Change in {score} (points)", DIVERGING)
                found["response_change"] = _shading(
                    response - before[1], "Change in mean response (minutes)", DIVERGING[::-1]
                )
        return found | ({"moves": None} if self.baseline else {})

    def charts(self) -> dict[str, Chart]:
        shadings, city = self._shadings(), self.city
        lost = [city.stations.ids[a] for a in np.flatnonzero(np.isnan(city.stations.lon) & self.counts.any(axis=0))]
        note = "Numbers count vehicles."
        note += " A timetable's first shift is shown." * bool(self.candidate.plan and self.candidate.plan.is_timetable)
        note += f" Not shown, for want of coordinates: station {', '.join(lost)}." * bool(lost)
        return {
            layer: Chart(
                shading.label if shading else "Moves to make",
                "",
                "",
                [*self._ground(shading), *(self._arrows() if layer == "moves" else ()), *self._vehicles()],
                note,
                is_map=True,
            )
            for layer, shading in shadings.items()
        }

    def _areas(self, name: str, shapes: Any, colour: str, edge: float) -> Series:
        simple = shapely.simplify(shapes, self.ground.grain)
        rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapely.get_parts(simple))))
        return Series(name, *_outlines(rings), "areas", colour, width=edge)

    def _zones(self, shading: Shading | None) -> list[Series]:
        """One series for each step of the scale, and unseen points that give each zone's figure."""
        areas, zones = self.ground.areas, self.city.zones
        edge = 0 if len(areas) > 600 else 0.6
        if shading is None:
            return [self._areas("", areas, NO_FIGURE, edge)]
        breaks = np.linspace(shading.low, shading.high, len(shading.colours) + 1)[1:-1]
        steps = np.where(np.isfinite(shading.values), np.digitize(shading.values, breaks), -1)
        ends = [f"{end:.3g}" for end in breaks]
        names = [f"under {ends[0]}", *(f"{a} to {b}" for a, b in pairwise(ends)), f"over {ends[-1]}"]
        hover = [
            f"Zone {zone} {name}\n{value:.3g}"
            for zone, name, value in zip(zones.ids, zones.names, shading.values, strict=True)
        ]
        return [
            *(self._areas(name, areas[steps == i], shading.colours[i], edge) for i, name in enumerate(names)),
            self._areas("No figure", areas[steps < 0], NO_FIGURE, edge),
            Series("", self.zones[:, 0], self.zones[:, 1], "points", size=0, hover=hover),
        ]

    def _ground(self, shading: Shading | None) -> list[Series]:
        ground = self.ground
        frame = (*(self.low - 0.04 * self.extent), *(self.high + 0.04 * self.extent))
        water, *roads = (shapely.clip_by_rect(shape, *frame) for shape in (ground.water, *ground.roads))
        lines = shapely.get_parts(shapely.simplify(shapely.line_merge(roads), ground.grain))
        series = [*self._zones(shading), self._areas("", water, WATER, 0)]
        series.append(Series("Main roads", *_outlines(lines), colour="#8a929c", width=0.5))
        bar = max(
            step * 10.0**power for power in range(-2, 5) for step in (1, 2, 5) if step * 10.0**power <= self.extent / 4
        )
        left, level = self.low[0], self.ground.land.bounds[1] - 0.04 * self.extent
        series.append(Series("", (left, left + bar), (level, level), colour=INK, width=3))
        series.append(Series("", (left + bar / 2,), (level + 0.006 * self.extent,), "labels", text=[f"{bar:g} km"]))
        if credit := self.city.geometry.credit:
            series.append(Series("", (left + 0.6 * (self.high[0] - left),), (level,), "labels", text=[credit]))
        return [one for one in series if len(one.x)]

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
