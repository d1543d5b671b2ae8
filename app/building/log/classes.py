"""Priority codes onto classes."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from siaga.building.log.parts import Ledger, Parts
from siaga.files.lookup import Lookup
from siaga.files.rows import distinct
from siaga.models.arrays import Ints
from siaga.models.errors import Place, listed, unknown, warn

ONE_CLASS = "emergency"
MOST_UNMAPPED = 6
_BY_URGENCY = ("critical", "purple", "red", "emergency", "high", "urgent", "orange", "amber", "yellow", "medium")


def classes_of(
    parts: Parts, ledger: Ledger, rules: Mapping[str, str], given: Sequence[str] | None, notes: list[str]
) -> tuple[list[str], Ints]:
    """The classes, most urgent first, and each row's place among them."""
    for table in parts.tables if rules else ():
        table.require("priority")
    texts, codes = distinct(parts.packed("priority"))
    counts = np.bincount(codes[ledger.standing], minlength=len(texts))
    # Spellings that differ only in case or width are one value, spelt as it mostly is.
    usual = {_plain(texts[at]): texts[at] for at in np.argsort(counts, kind="stable") if counts[at]}
    texts = [usual.get(_plain(text), text) for text in texts]
    seen = sorted(filter(None, usual.values()), key=_likely_order)
    if not rules and (len(given or []) == 1 or (not given and not 1 < len(seen) <= MOST_UNMAPPED)):
        if len(seen) > MOST_UNMAPPED and not given:
            warn(
                f"Column {parts.title('priority')} has {len(seen):,} values ({listed(seen, 4)}), so all calls "
                "are of one class. Group them, as in --priority '*E*|*D*=urgent,*=routine'."
            )
        notes.append("All calls are of one class (--priority).")
        return list(given or [ONE_CLASS]), np.zeros(len(parts), dtype=np.int64)
    if not rules and not given:
        rules = {text.casefold(): f"priority_{text}" if text[0].isdigit() else text for text in seen}
        warn(
            f"Priorities are taken from most to least urgent as {listed(seen)}. If not, "
            f"list them in order, as in --priority {seen[-1]}=urgent."
        )
    classes = list(given or dict.fromkeys(rules.values()))
    lookup = Lookup("class", classes)
    if strangers := [name for name in rules.values() if lookup.find(name) < 0]:
        raise Place(flag="--priority").error(unknown("class", strangers[0], classes))
    parted = {value.strip().casefold(): name for rule, name in rules.items() for value in (rule, *rule.split("|"))}
    values, names = Lookup("priority", list(parted)), list(parted.values())

    def class_of(text: str) -> int:
        """A value that is listed comes before any pattern."""
        if (at := values.find(text)) >= 0:
            return lookup.find(names[at])
        return lookup.find(
            next((name for pattern, name in parted.items() if fnmatchcase(text.casefold(), pattern)), text)
        )

    places = np.array([class_of(text) for text in texts], dtype=np.int64)
    if unmapped := [text or "(empty)" for text, at, count in zip(texts, places, counts, strict=True) if at < 0 < count]:
        rows = counts[places < 0].sum()
        warn(
            f"Calls of priority {listed(unmapped)} are dropped ({rows:,} rows). "
            "Keep them with --priority VALUE=CLASS, or '*=CLASS'."
        )
    if empty := [name for at, name in enumerate(classes) if not counts[places == at].any()]:
        warn(f"No call is of class {listed(empty)}. Check --priority against the log's values: {listed(seen)}.")
    ledger.drop("priority not mapped to a class", places[codes] < 0)
    return classes, places[codes]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


def _likely_order(text: str) -> tuple[int, str]:
    known = _BY_URGENCY.index(_plain(text)) if _plain(text) in _BY_URGENCY else len(_BY_URGENCY)
    return known, re.sub(r"\d+", lambda match: match[0].zfill(9), _plain(text))
