"""What a solver declares that it can do, beside the rules that it honours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Abilities:
    criteria: tuple[str, ...] = ()  # the simulator's KPIs that it optimises; none, if it has an objective of its own
    policies: tuple[str, ...] = ()  # the dispatch policies that it models
    takes_start: bool = False
    chooses_mix: bool = False  # whether it weighs one type against another under a budget


ANALYTIC = {
    "meslmhphf": Abilities(("survival_weighted",), ("loss",), takes_start=True, chooses_mix=True),
    "queueing": Abilities(("survival_weighted",), ("loss",), takes_start=True, chooses_mix=True),
}
SIMULATED = Abilities(("survival_weighted",), ("loss", "fifo", "priority"), takes_start=True, chooses_mix=True)
