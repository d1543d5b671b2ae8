"""Bytes to text, whichever program saved them."""

import codecs
import hashlib
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from siaga.models import limits
from siaga.models.errors import InputError, Place, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "mac_roman"]
HINT = "--{0}, or with {0} under [files] in city.toml"


def read_bytes(path: Path, name: str, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Place(name).error("not a file. Give the path of a file.")
        limits.within(Place(name, key="bytes"), path.stat().st_size, limit, "Cut it down to what is needed.")
        return path.read_bytes()
    except FileNotFoundError:
        raise Place(name).error("no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise Place(name).error(f"cannot be read ({error}). Check its name and permissions.") from None


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """`encoding` settles only what the file does not: a mark, or valid UTF-8, comes first."""
    chosen = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if chosen is None and head.count(0) > len(head) // 8:
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            text = content.decode(named) if (named := chosen or encoding) else _guessed(content, name)
    except (UnicodeError, LookupError) as error:
        raise Place(name).error(
            f"not readable as text ({error}). Name its encoding with {HINT.format('encoding')}."
        ) from None
    if "\0" in (text := text.rstrip("\0\x1a")) and not re.search("[\x01-\x08]", text[:4096]):
        text = re.sub(r'(?<!\0)\0++(?=[,;\t|"\r\n])', "", text)  # fixed-width exports pad with these
    if text.startswith("```"):  # copied with its code fence
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    if "\0" in text:
        raise Place(name).error("not a text file. Save it as CSV or .xlsx.")
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def _guessed(content: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    mended = content.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", mended)) > 4 * mended.count("\ufffd"):
        row = mended.count("\n", 0, mended.index("\ufffd")) + 1
        warn(f"{name}, row {row}: a byte that is not UTF-8, in a file that otherwise is. Retype that character.")
        escaped = content.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda odd: bytes([ord(odd[0]) & 255]).decode("cp1252", "replace"), escaped)
    lines = [line for line in content.splitlines() if not line.isascii()][:200]
    western = b"\n".join(lines).decode("cp1252", errors="replace")
    # A few accents give detectors too little to go on; lone ones among plain letters are most likely Western.
    runs = any(all(ord(letter) > 127 for letter in western[i : i + 3]) for i in range(len(western) - 2))
    matches = from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES) if runs or "\ufffd" in western else None
    best = matches.best() if matches else None
    encoding = best.encoding if best else "cp1252"
    line = lines[0].decode(encoding, errors="replace")
    example = line[max(next((at for at, letter in enumerate(line) if not letter.isascii()), 0) - 20, 0) :][:60]
    warn(f"{name}: not UTF-8, so read as {encoding} ('{example}'). If that is wrong, set {HINT.format('encoding')}.")
    return content.decode(encoding)


def read_toml(path: Path, name: str) -> dict[str, Any]:
    text = decode(read_bytes(path, name, limits.SETTINGS_BYTES), name)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # perhaps pasted from a web page
            return tomllib.loads(re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text).replace("\u200b", ""))
    except (ValueError, RecursionError) as error:
        remedy = "Mend that line; text needs straight quotes, and a path needs / in place of \\."
        raise Place(name).error(f"not valid TOML: {error}. {remedy}") from None


def check_format(data: dict[str, Any], name: str, known: int) -> None:
    found = data.get("format")
    if whole := re.fullmatch(r"\s*([0-9]{1,9})(\.0)?\s*", str(found)):
        found = int(whole[1])
    if type(found) is int and found > known:
        raise Place(name).error(f"format {found} is newer than this version reads ({known}). Upgrade siaga.")
    if found != known or type(found) is not int:
        raise Place(name).error(f"the format number is missing or wrong. Put format = {known} on the first line.")
