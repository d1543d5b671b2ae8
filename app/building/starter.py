"""The small city that `siaga init` writes."""

from pathlib import Path

from siaga.files.atomic import new_folder, write_bytes

STARTER = Path(__file__).parent / "starter_city"


def write_starter(folder: Path) -> None:
    with new_folder(folder) as scratch:
        for path in STARTER.rglob("*.*"):
            write_bytes(scratch / path.relative_to(STARTER), path.read_bytes())
