"""The city that a command works on."""

from typing import TYPE_CHECKING

from siaga.models.city.switches import FileHints
from siaga.models.errors import warn

if TYPE_CHECKING:
    from siaga.models.city.city import City


def opened(city: str, scenario: str | None, hints: FileHints) -> "City":
    """Read, with a warning of whatever is suspect."""
    from siaga.files.city_reader import read_city
    from siaga.models.city.audit import suspicions

    loaded = read_city(city, hints.given()).with_scenario(scenario)
    for warning in suspicions(loaded):
        warn(warning)
    return loaded
