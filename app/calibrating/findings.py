"""What the log told of one setting, or why it could not."""

from typing import Literal, NamedTuple

Outcome = Literal["fitted", "confirmed", "not identified"]
Distance = Literal["measured", "unknown", "irrelevant"]
"""What a log shows of how drives grow with their length, on which every comparison of stations rests."""


class Finding(NamedTuple):
    """A setting that is confirmed, or not identified, is left as it was."""

    setting: str
    outcome: Outcome
    detail: str

    def __str__(self) -> str:
        return f"{self.setting}: {self.outcome}. {self.detail}"


def unidentified(setting: str, why: str) -> Finding:
    return Finding(setting, "not identified", f"{why} It is left as it was.")
