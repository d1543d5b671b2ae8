"""What a plan gives up, in each scenario, against the run's best plan for that scenario."""

import numpy as np
import pandas as pd

from siaga.models.planning.criteria import higher_is_better
from siaga.studies.candidate import Candidate, gap_between
from siaga.verdict.corrections import simultaneous
from siaga.verdict.verdict import Verdict

COLUMNS = ["city", "size", "source", "seed", "policy", "relocate", "scenario", "best", "regret", "low", "high", "worst"]


def regrets(findings: Verdict) -> pd.DataFrame:
    """Of each plan that was judged in every scenario. The best was picked on these calls, so an interval is one of
    those that hold for all rivals together."""
    kpi, scenarios = findings.criterion, set(findings.study.scenarios)
    found: dict[tuple[object, ...], dict[str, list[object]]] = {}
    for contest in findings.contests if len(scenarios) > 1 and findings.study.kind != "sweep" else ():
        if not (ranked := findings.decide(contest).ranked):
            continue
        for c in (c for c in contest if c.kpis.get(kpi)):
            ahead, behind = (ranked[0], c) if higher_is_better(kpi) else (c, ranked[0])
            if gap := gap_between(ahead, behind, kpi).estimate(simultaneous(len(ranked) - 1)):
                own = found.setdefault((*_who(c, contest), c.plan), {})
                own[c.scenario] = [*_who(c, contest), c.scenario, ranked[0].source, gap.mean, gap.low, gap.high]
    rows = []
    for each in (list(own.values()) for own in found.values() if set(own) == scenarios):
        worst = np.argmax(np.array([row[-3] for row in each]))
        rows += [[*row, bool(place == worst)] for place, row in enumerate(each)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _who(candidate: Candidate, contest: list[Candidate]) -> tuple[object, ...]:
    return candidate.city, contest[-1].size, candidate.source, candidate.seed, candidate.policy, candidate.relocate
