"""What OpenStreetMap's tags mean for an ambulance."""

import re
from collections.abc import Collection, Mapping

Tags = Mapping[str, str]

KMH = {"motorway": 90.0, "trunk": 70.0, "primary": 50.0, "secondary": 45.0, "tertiary": 40.0}
KMH |= {f"{road}_link": 0.7 * kmh for road, kmh in KMH.items()}
KMH |= {"unclassified": 30.0, "residential": 25.0, "living_street": 10.0}
SPECIAL = ("service", "busway", "pedestrian", "track", "cycleway", "footway", "path")  # only if meant for emergencies
SPECIAL_KMH = 15.0
MAJOR, MINOR = ("motorway", "trunk", "primary"), ("secondary", "tertiary")
_KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_ALLOWED = {"yes", "designated", "permissive", "destination", "private", "official", "permit"}
_SOLID = {"block", "jersey_barrier", "debris", "wall", "fence", "guard_rail", "kissing_gate", "stile", "turnstile"}


def maxspeed_kmh(tag: str) -> float | None:
    """None for what is not a speed, such as `none`, `signals` or `FR:urban`. Of several, the first counts."""
    first = re.split(r"[;|]", tag)[0].strip().casefold()
    match = re.fullmatch(r"(\d{1,3}(?:[.,]\d+)?)\s*(km/h|kmh|kph|mph|knots|)", first)
    kmh = float(match[1].replace(",", ".")) * _KMH_PER_UNIT[match[2]] if match else 0.0
    return kmh if kmh >= 1 else None


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a way may be driven along, and against, the order of its nodes."""
    oneway = tags.get("oneway:emergency", tags.get("oneway", "")).casefold()
    if oneway in ("-1", "reverse"):
        return False, True
    implied = not oneway and (tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway")
    return True, not (implied or oneway in ("yes", "true", "1"))


def is_for_emergencies(tags: Tags) -> bool:
    named = any("emergency" in tags.get(key, "") for key in ("service", "access", "vehicle", "motor_vehicle"))
    return tags.get("emergency") in _ALLOWED or (named and tags.get("emergency") != "no")


def is_open(tags: Tags, closing: Collection[str]) -> bool:
    """`access=no` and the like bind the public, and an ambulance only if they are among the `closing` tags."""
    if tags.get("emergency") == "no":
        return False
    return not (closing and any(f"{key}={value}" in closing for key, value in tags.items())) or is_for_emergencies(tags)


def blocks_the_road(tags: Tags, closing: Collection[str]) -> bool:
    """Of a node that is a barrier. A bollard is fixed unless it is said not to be."""
    solid = tags["barrier"] in _SOLID or (
        tags["barrier"] == "bollard" and tags.get("bollard", "fixed") in ("fixed", "irremovable")
    )
    let_through = is_for_emergencies(tags) or any(
        tags.get(key) in _ALLOWED for key in ("motorcar", "motor_vehicle", "psv", "bus")
    )
    return not is_open(tags, closing) or (solid and not let_through)


def can_be_joined(tags: Tags) -> bool:
    """From beside it."""
    fenced = tags["highway"] in ("motorway", "motorway_link") or tags.get("motorroad") == "yes"
    return not fenced and tags.get("tunnel", "no") in ("no", "building_passage") and tags.get("bridge", "no") == "no"
