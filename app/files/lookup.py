"""Matching the ids that one table uses to those that another defines."""

import unicodedata
from collections import Counter
from collections.abc import Sequence


class Lookup:
    """Ids to positions. Ids are text; letter case and a trailing .0 are forgiven only where that leaves no doubt."""

    def __init__(self, kind: str, ids: Sequence[str]) -> None:
        self.kind, self.ids = kind, ids
        self._exact = {name: place for place, name in enumerate(ids)}
        clashes = Counter(map(self._loose, ids))
        self._forgiven = {self._loose(name): place for place, name in enumerate(ids) if clashes[self._loose(name)] == 1}

    @staticmethod
    def _loose(name: str) -> str:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        return plain[:-2] if plain.endswith(".0") and plain[:-2].isdigit() else plain  # as tables of floats write 7

    def find(self, name: str) -> int:
        """-1 if there is none."""
        return self._exact[name] if name in self._exact else self._forgiven.get(self._loose(name), -1)
