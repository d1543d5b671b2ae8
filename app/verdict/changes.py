"""What a plan does, and how much that disturbs the service."""

from collections import Counter
from dataclasses import dataclass

from siaga.models.city.city import City
from siaga.models.planning.moves import Move, moves_between
from siaga.studies.candidate import Candidate
from siaga.verdict.words import capital, fleet_words


@dataclass(frozen=True)
class Change:
    """From the baseline to a candidate."""

    moves: tuple[Move, ...]
    routine: tuple[str, ...]  # new ways of working, in words
    static: bool  # whether both plans hold all day, so that the moves are the whole change of plan

    @classmethod
    def between(cls, city: City, baseline: Candidate, candidate: Candidate) -> "Change":
        assert baseline.plan is not None and candidate.plan is not None
        routine = [f"dispatch by {candidate.policy}"] * (candidate.policy != baseline.policy)
        if candidate.relocates_by != baseline.relocates_by:
            routine.append(
                "stop redeploying" if candidate.relocates_by == "none" else f"redeploy by {candidate.relocates_by}"
            )
        moves, same = moves_between(city, baseline.plan, candidate.plan), candidate.plan == baseline.plan
        if not same and (candidate.plan.is_timetable or baseline.plan.is_timetable):
            shifts = len(candidate.plan.starts)
            routine.insert(0, f"work a timetable of {shifts} periods" if shifts > 1 else "work one plan all day")
        return cls(tuple(moves), tuple(routine), not (candidate.plan.is_timetable or baseline.plan.is_timetable))

    @property
    def disruption(self) -> tuple[int, int]:
        """New ways of working count before any number of moves."""
        return len(self.routine), sum(move.count for move in self.moves) if self.static or self.routine else 0

    @property
    def words(self) -> str:
        """As in "Move 9 ambulances"."""
        kinds: dict[str, Counter[str]] = {"move": Counter(), "add": Counter(), "withdraw": Counter()}
        for move in self.moves:
            kind = "add" if move.origin is None else "withdraw" if move.destination is None else "move"
            kinds[kind][move.vehicle] += move.count
        steps = [f"{kind} {fleet_words(counts)}" for kind, counts in kinds.items() if counts]
        return capital(", ".join([*steps * self.static, *self.routine]) or "no change")
