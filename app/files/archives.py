"""Files inside zip, gzip, bzip2 and xz archives, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from siaga.files.rows import SMALLER
from siaga.files.text import read_bytes
from siaga.models import limits
from siaga.models.errors import InputError, Place, unknown

ZIP = b"PK\x03\x04"
MOST_MEMBERS = 2000
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")  # of a shapefile
_DATA = (".csv", ".tsv", ".xlsx", ".json", ".geojson", ".kml", ".shp", ".gpkg", ".fgb", ".osm", ".pbf")
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError)


class Member(NamedTuple):
    name: str  # for messages
    content: bytes
    sidecars: Mapping[str, bytes]  # by suffix
    part: str = ""


def split_part(path: Path) -> tuple[Path, str]:
    """FILE#PART names a sheet, a layer or a file in an archive."""
    text = str(path)
    for mark in re.finditer("#", text):
        if Path(text[: mark.start()]).is_file() and not path.exists():
            return Path(text[: mark.start()]), text[mark.end() :]
    return path, ""


def unpacked(path: Path, name: str, limit: int = limits.FILE_BYTES, part: str = "") -> list[Member]:
    """The file itself, or the data files in it. A workbook stays whole."""
    content = read_bytes(path, name, limit)
    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, content):
                return [Member(name, _streamed(opener(io.BytesIO(content)), name, limit), {})]
        if content.startswith(ZIP) and path.suffix.casefold() != ".xlsx":
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if "[Content_Types].xml" not in archive.namelist():
                    return _members(archive, name, limit, part)
    except InputError:
        raise
    except _DAMAGE as error:
        raise Place(name).error(f"cannot be unpacked ({error}). Unpack it yourself, or fetch it again.") from None
    beside = path.parent.iterdir() if path.suffix.casefold() == ".shp" else ()
    sidecars = [other for other in beside if other.stem == path.stem and other.suffix.casefold() in SIDECARS]
    return [Member(name, content, {other.suffix.casefold(): read_bytes(other, str(other)) for other in sidecars})]


def _streamed(stream: Any, name: str, limit: int) -> bytes:
    """These formats do not declare their size, so they are measured before any of them is kept."""
    size = 0
    while piece := stream.read(1 << 24):
        size += len(piece)
        limits.within(Place(name, key="unpacked bytes"), size, limit, SMALLER)
    stream.seek(0)
    return bytes(stream.read())


def _members(archive: zipfile.ZipFile, name: str, limit: int, part: str) -> list[Member]:
    limits.within(Place(name, key="unpacked bytes"), sum(e.file_size for e in archive.infolist()), limit, SMALLER)
    limits.within(Place(name, key="files"), len(archive.infolist()), MOST_MEMBERS, SMALLER)
    if "mimetype" in archive.namelist():
        raise Place(name).error("an OpenDocument file. Save it as .xlsx or as CSV.")
    entries = {PurePosixPath(entry.filename): entry for entry in archive.infolist() if not entry.is_dir()}
    paths = [path for path in sorted(entries) if not path.name.startswith((".", "~$"))]

    def read(path: PurePosixPath) -> bytes:
        with archive.open(entries[path]) as stream:
            return stream.read(entries[path].file_size + 1)

    def sidecars(of: PurePosixPath) -> dict[str, bytes]:
        beside = [
            path for path in paths if of.suffix.casefold() == ".shp" and path.with_suffix("") == of.with_suffix("")
        ]
        return {path.suffix.casefold(): read(path) for path in beside if path.suffix.casefold() in SIDECARS}

    named = [path for path in paths if part and part in (str(path), path.name, path.stem)]
    data = [path for path in named or paths if path.suffix.casefold() in _DATA] or named
    if not (data := data or [path for path in paths if path.suffix.casefold() in (".txt", ".xml", "")]):
        raise Place(name).error(f"{unknown('table', '*.csv', map(str, paths))} Unpack it, and give the file to read.")
    return [
        Member(f"{name}, {path}", read(path), sidecars(path), part if named else str(path) * (len(data) > 1))
        for path in data
    ]
