"""The best value known for each instance. Plans are kept beside them, for the instances that are made up."""

from functools import cache

from siaga.files.text import read_toml
from siaga.models.schema import Schema, validated
from siaga.suite.instances import HERE

RECORDS = HERE / "records"


class Record(Schema):
    """Survival in each judging replication, so that any plan can be paired with the record's."""

    found_by: str
    survival: tuple[float, ...]
    current: tuple[float, ...]  # that of the instance's own plan: it shows whether city and calls are the same


@cache
def records() -> dict[str, Record]:
    path = RECORDS / "values.toml"
    return {name: validated(Record, own, str(path)) for name, own in read_toml(path, str(path)).items()}
