"""Made-up cities of any size. They grow outward, at the density of a large Asian city, or of a rural county."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from siaga.files.city_tables import nearest_destinations
from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.city.city import City, Demand, StationRules
from siaga.models.city.places import Places, nearest
from siaga.models.city.plan import largest_remainders
from siaga.models.city.plane import Plane, numbered
from siaga.models.city.settings import Settings
from siaga.models.city.travel import Travel
from siaga.models.schema import Schema, Seed, validated

KM2_PER_ZONE, RURAL_KM2_PER_ZONE = 2.5, 40.0
KMH, RURAL_KMH = 25, 70
CALLS_PER_VEHICLE = 2.0
PERIOD_SHARES = (0.14, 0.26, 0.34, 0.26)
CLASS_SHARES = (0.05, 0.45, 0.5)


class _Size(Schema):
    zones: int = Field(ge=1, le=limits.PLACES)
    stations: int = Field(ge=1, le=limits.PLACES)
    vehicles: int = Field(ge=1, le=limits.FLEET)
    calls: float = Field(gt=0, le=1e6)
    seed: Seed


def _settings(seed: int, tiers: bool, rural: bool) -> Settings:
    def call_class(target: float, **more: Any) -> dict[str, Any]:
        stays = {
            "on_scene": {"dist": "lognormal", "mu": 3.5, "sigma": 0.5},
            "at_hospital": {"dist": "uniform", "low": 25, "high": 55},
        }
        return {"target": target, "transported": 0.8, **stays, **more}

    ambulance = {
        "role": "primary",
        "turnaround": 60,
        "speed": {"00:00": 1.0, "06:30": 0.65, "10:00": 0.8, "16:00": 0.6, "20:00": 0.9},
    }
    rrv = {
        "role": "secondary",
        "attends": ["critical", "urgent"],
        "cost": "1/3",
        "turnaround": 10,
        "speed": {"06:30": 1.0, "20:00": 1.3},
    }
    als, bls = (
        ambulance | {"attends": ["critical"], "cost": 1.5},
        ambulance | {"attends": ["urgent", "routine"], "backup": ["critical"]},
    )
    one_tier = {"ambulance": ambulance} if rural else {"ambulance": ambulance, "rrv": rrv}
    fields = {
        "format": 1,
        "name": f"Made-up city {seed}",
        "about": f"Everything is drawn by `siaga generate` from seed {seed}.",
        "made_up": True,
        "travel": {"overhead": 4, "noise": 0.25, "speed": RURAL_KMH if rural else KMH},
        "class": {"critical": call_class(8, survival="logistic"), "urgent": call_class(15), "routine": call_class(45)},
        "vehicle": {"als": als, "bls": bls} if tiers else one_tier,
        "scenario": {"growth": {"scale": dict.fromkeys(("critical", "urgent", "routine"), 1.5)}},
    }
    return validated(Settings, fields, "")


def generate_city(
    zones: int,
    stations: int | None = None,
    vehicles: int | None = None,
    calls: float | None = None,
    tiers: bool = False,
    seed: int = 0,
    rural: bool = False,
) -> City:
    """Its plan `current` spreads the vehicles in proportion to the demand nearest to each station."""
    stations = max(zones // 4, 1) if stations is None else stations
    vehicles = stations * 7 // 5 if vehicles is None else vehicles
    asked = {
        "zones": zones,
        "stations": stations,
        "vehicles": vehicles,
        "calls": CALLS_PER_VEHICLE * vehicles if calls is None else calls,
    }
    size = validated(_Size, asked | {"seed": seed}, "Flags")
    hospitals = max(zones // 25, 1)
    limits.within("Zones × stations", zones * max(stations, 3 * hospitals), limits.PAIRS, "Ask for a smaller city.")
    rng, plane = np.random.default_rng(seed), Plane(0.0, 0.0)
    side = np.sqrt(zones * (RURAL_KM2_PER_ZONE if rural else KM2_PER_ZONE))
    points = rng.uniform(-side / 2, side / 2, (zones, 2))
    centres = rng.uniform(-side / 2, side / 2, (max(zones // 40, 1), 2))
    density = (0.15 + np.exp(-((points[:, None] - centres) ** 2).sum(axis=2) / 18).sum(axis=1)) * rng.lognormal(
        0, 0.5, zones
    )
    density /= density.sum()

    def near_people(prefix: str, count: int) -> Places:
        sites: Floats = points[
            rng.choice(zones, count, replace=count > zones, p=np.sqrt(density) / np.sqrt(density).sum())
        ]
        return Places.of(numbered(prefix, count), *plane.degrees(sites + rng.normal(0, 0.4, (count, 2))))

    places = {
        "zone": Places.of(numbered("Z", zones), *plane.degrees(points)),
        "station": near_people("S", stations),
        "hospital": near_people("H", hospitals),
    }
    seats = near_people("District ", max(round(np.sqrt(zones) / 3), 1))
    districts = tuple(seats.ids[d] for d in nearest(seats.lon, seats.lat, places["zone"].lon, places["zone"].lat)[0])
    places["zone"] = replace(places["zone"], districts=districts)
    settings = _settings(seed, tiers, rural)
    minutes = (
        Travel({}, places, settings.travel).raw("station_zone") * rng.uniform(0.9, 1.15, (stations, zones))
    ).round(2)
    travel = Travel({"station_zone": minutes}, places, settings.travel)
    rates = size.calls * np.einsum("i,k,p->ikp", PERIOD_SHARES, CLASS_SHARES, density)
    demand = Demand(np.linspace(0, 1440, len(PERIOD_SHARES) + 1), rates)
    destinations = nearest_destinations(settings, travel.raw("zone_hospital"))
    rules = StationRules.unlimited(len(settings.vehicles), stations)
    city = City(settings, travel, rules, demand, destinations, (density * zones * 20_000).round())
    mix = [vehicles] if rural else [vehicles - vehicles // 7, vehicles // 7]
    fleet = np.array([vehicles // 3, vehicles - vehicles // 3] if tiers else mix)
    shares = np.bincount(minutes.argmin(axis=0), density, stations)
    return replace(city, plans={"current": city.plan(largest_remainders(np.outer(fleet, shares), fleet))})
