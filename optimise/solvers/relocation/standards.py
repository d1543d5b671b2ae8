"""The options of the relocation models, and the standards that they come to for a city."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from siaga.models.analytic.coverage import allowed_stations
from siaga.models.analytic.workload import in_time, job_minutes, response_minutes, round_up, served_classes
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City, mean_pace
from siaga.models.errors import Place, listed, unknown
from siaga.models.formulations.relocation import Standards
from siaga.models.formulations.relocation_medan import floor_calls, with_capacity, with_distance
from siaga.models.schema import Amount, ClockTime, PositiveMinutes, Share
from siaga.models.times import DAY
from siaga.optimise.protocol import Options

USUAL_ALPHA = 0.8
MOVE_COST = 1e-4  # of a day's calls, for each minute of a move


class RelocationOptions(Options):
    r1: PositiveMinutes | None = Field(
        None, description="Minutes. Default: the target of the most urgent common class."
    )
    r2: PositiveMinutes | None = Field(
        None, description="Minutes. Default: twice r1, or the least above it that works."
    )
    alpha: Share | None = Field(
        None, description="The least share of calls within r1. Default: 0.8, or the most that works."
    )
    move_cost: Amount | None = Field(
        None, description="Calls a day that a minute's drive must gain. Default: 0.01% of all."
    )
    soft: bool = Field(
        False, description="If the rules cannot hold, give the least-violating plan with its shortfalls."
    )


class MedanOptions(RelocationOptions):
    capacity: bool = Field(True, description="Whether a zone needs enough vehicles within r2 for its calls.")
    calls_per_vehicle: float | None = Field(None, ge=1e-6, le=1e9, description="A day. Default: a day over a mean job.")
    distance: float | None = Field(None, gt=0, le=1e5, description="Km: stations further away do not count within r2.")
    alpha_max: Share | None = Field(
        None, description="Makes alpha a variable, raised as far toward this as it will go."
    )
    alpha_by: Literal["all", "class", "district"] = Field("all", description="One floor, or one for each of these.")
    alphas: dict[str, Share] = Field(default_factory=dict, description="Floors by name, as in alphas.NAME=0.9.")
    ratio: Share | None = Field(None, description="The least share of covered calls that are covered twice.")
    time: ClockTime | None = Field(None, description="HH:MM: use that time's traffic. Default: weighted by demand.")


def as_medan(options: RelocationOptions) -> MedanOptions:
    """The plain model is the Medan one with every switch off."""
    given = {name: getattr(options, name) for name in MedanOptions.model_fields if hasattr(options, name)}
    return MedanOptions.model_validate({"capacity": False} | given)


def idle_options(options: MedanOptions) -> list[str]:
    """Options that others overrule."""
    notes = []
    if options.calls_per_vehicle is not None and not options.capacity:
        notes.append("calls_per_vehicle belongs to the capacity rule, which capacity=false switches off.")
    if options.alpha_max is not None and options.alpha_max < max([options.alpha or 0, *options.alphas.values()]):
        notes.append("alpha_max is below a floor that was set, so that floor stands as it is.")
    return notes


def minutes_for(city: City, vehicle: int) -> Floats:
    return np.where(allowed_stations(city, vehicle), response_minutes(city, vehicle), np.inf)


def radii(city: City, vehicle: int, options: RelocationOptions) -> tuple[float, float]:
    calls = city.demand.per_day.sum(axis=1) * served_classes(city, vehicle)
    r1 = options.r1 or min(city.classes[int((calls >= 0.1 * calls.max()).argmax())].target, options.r2 or np.inf)
    if options.r2 is not None and options.r2 < r1:
        raise Place(flag="--set r2").error(f"{options.r2:g} is below r1 = {r1:g}. r2 is the outer standard: swap them.")
    nearest = minutes_for(city, vehicle).min(axis=1)
    return r1, options.r2 or max(2 * r1, round_up(nearest[np.isfinite(nearest)].max(initial=0)))


def alpha_ranges(floors: list[str], options: MedanOptions) -> dict[str, tuple[float, float]]:
    """Each floor's least and greatest α. One that nobody set may be lowered until it works."""
    if strangers := [name for name in options.alphas if name not in floors]:
        raise Place(flag="--set alphas").error(f"{unknown('floor', strangers[0], floors)} Is alpha_by set?")
    given = {name: options.alphas.get(name, options.alpha) for name in floors}
    usual = {name: USUAL_ALPHA if alpha is None else alpha for name, alpha in given.items()}
    top = usual if options.alpha_max is None else dict.fromkeys(floors, options.alpha_max)
    return {name: (given[name] or 0.0, max(top[name], given[name] or 0.0)) for name in floors}


def standards_for(city: City, vehicle: int, options: MedanOptions, r1: float, r2: float) -> Standards:
    """With each floor at the top of its range."""
    minutes, calls = minutes_for(city, vehicle), city.demand.per_day[served_classes(city, vehicle)].sum(axis=0)
    parts = {"all": calls} if options.alpha_by == "all" else floor_calls(city, vehicle, options.alpha_by)
    ranges = alpha_ranges([name for name in parts if parts[name].any()], options)
    move_cost = MOVE_COST * calls.sum() if options.move_cost is None else options.move_cost
    lengths = city.travel.legs("station_station")
    standards = Standards(
        calls,
        in_time(minutes, r1),
        in_time(minutes, r2),
        np.isfinite(minutes.min(axis=1)).astype(np.int64),  # a zone that nobody can reach is reported, not required
        {name: (parts[name], top) for name, (_, top) in ranges.items()},
        np.where(
            np.isfinite(lengths), np.nan_to_num(lengths, posinf=0) * (mean_pace(city)[vehicle] * move_cost), np.inf
        ),
        options.ratio,
        options.soft,
    )
    if options.capacity:
        standards = with_capacity(standards, options.calls_per_vehicle or DAY / job_minutes(city)[vehicle])
    return standards if options.distance is None else with_distance(standards, city, options.distance)


def with_alphas(standards: Standards, alphas: dict[str, float]) -> Standards:
    return replace(standards, floors={name: (calls, alphas[name]) for name, (calls, _) in standards.floors.items()})


def shortfalls(city: City, standards: Standards, counts: Ints) -> list[str]:
    """The rules that one type's `counts` (station) break, in words."""
    found = []
    if len(zones := np.flatnonzero(standards.far @ counts < standards.need)):
        found.append(f"too few vehicles within r2 of zone {listed(city.zones.ids[p] for p in zones)}")
    for name, (_, alpha) in standards.floors.items():
        if (share := standards.share(name, counts)) < alpha - 1e-7:
            found.append(
                f"{share:.4f} of {'all' if name == 'all' else name} calls within r1, short of alpha = {alpha:g}"
            )
    once, twice = standards.covered(counts, 1), standards.covered(counts, 2)
    if standards.ratio is not None and twice < (standards.ratio - 1e-7) * once:
        found.append(f"{twice / once:.4f} of covered calls covered twice, short of ratio = {standards.ratio:g}")
    return found
