"""The largest input that is accepted. Each is far above real use, and is checked before memory is taken."""

from siaga.models.errors import Place

FILE_BYTES = 400_000_000
SETTINGS_BYTES = 2_000_000
WORKBOOK_BYTES = 400_000_000  # unpacked
TABLE_CELLS = 40_000_000
PLACES = 50_000
PAIRS = 25_000_000  # zones × stations, and the cells of any other array of a city
FLEET = 20_000
CALLS = 5_000_000  # in one replication
DAYS = 100_000
REPS = 10_000
TASKS = 100_000
KINDS = 32  # classes, and vehicle types
MINUTES = 1e6  # any one duration or leg
AMOUNT = 1e9  # any one rate, cost or population


def within(what: str | Place, size: float, limit: float, remedy: str) -> None:
    if not size <= limit:
        place = what if isinstance(what, Place) else Place(key=what)
        raise place.error(f"{size:,.0f} is over the limit of {limit:,.0f}. {remedy}")
