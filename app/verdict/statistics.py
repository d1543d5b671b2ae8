"""Benchmark statistics: gaps, spread over seeds, time to target, profiles, and corrected paired comparisons."""

from itertools import combinations

import numpy as np
import pandas as pd

from siaga.models.planning.criteria import is_share_of_calls
from siaga.simulate.estimates import Gaps
from siaga.studies.candidate import Candidate, gap_between, tally_of
from siaga.verdict.corrections import RISK, holm, simultaneous
from siaga.verdict.verdict import Verdict

INSTANCE = ["city", "scenario", "size"]


def comparisons(findings: Verdict) -> pd.DataFrame:
    """The criterion of every pair in each contest, a solver's seeds averaged. Intervals are Bonferroni's, p-values
    Holm's."""
    rows, kpi = [], findings.criterion
    for contest in findings.contests:
        groups: dict[str, list[Candidate]] = {}
        crossed = len({(c.policy, c.relocate) for c in contest}) > 1
        for c in contest:
            if c.kpis.get(kpi):
                groups.setdefault(c.source + f" ({c.policy}, {c.relocate})" * crossed, []).append(c)
        pairs = list(combinations(groups, 2))
        gaps = [_between(groups[a], groups[b], kpi) for a, b in pairs]
        p_values = np.array([gap.p_value() for gap in gaps])
        for pair, gap, p, adjusted in zip(pairs, gaps, p_values, holm(p_values), strict=True):
            if found := gap.estimate(simultaneous(len(pairs)), 1 if is_share_of_calls(kpi) else np.inf):
                where = contest[-1].city, contest[-1].scenario, contest[-1].size
                rows.append([*where, *pair, found.mean, found.low, found.high, p, adjusted, adjusted < RISK, kpi])
    return pd.DataFrame(
        rows, columns=[*INSTANCE, "first", "second", "difference", "low", "high", "p", "p_holm", "differs", "kpi"]
    )


def _between(first: list[Candidate], second: list[Candidate], kpi: str) -> Gaps:
    if len(first) == len(second) == 1:
        return gap_between(first[0], second[0], kpi)
    ours, theirs = (np.mean([tally_of(c).series[kpi] for c in group], axis=0) for group in (first, second))
    return Gaps.of(ours - theirs, tally_of(first[0]).calls_behind(kpi))


def _gap(value: float | None, best: float, maximise: bool) -> float:
    return np.nan if value is None else (best - value if maximise else value - best) / max(abs(best), 1e-12)


def _best_objective(findings: Verdict, candidate: Candidate, rivals: list[Candidate]) -> float:
    """Among the runs that have this one's objective, and the study's own figure if all of them have it."""
    assert candidate.solution is not None
    solved = [c.solution for c in rivals if c.solution and c.solution.objective is not None]
    values = [s.objective for s in solved if s.units == candidate.solution.units and s.objective is not None]
    known = findings.study.best_known
    stated = known.get(f"{candidate.city}/{candidate.scenario}", known.get(candidate.city))
    if stated is not None and len(values) == len(solved):
        values.append(stated)
    return (max if candidate.solution.maximise else min)(values, default=np.nan)


def solver_runs(findings: Verdict) -> pd.DataFrame:
    """One row for each solve. `gap` is on simulated survival where there is any, else on the objective."""
    rows = []
    for contest in findings.contests:
        runs = [c for c in contest if c.solution and (c.policy, c.relocate) == (contest[0].policy, contest[0].relocate)]
        best_survival = max((c.survival for c in runs if c.survival is not None), default=None)
        for c in runs:
            assert c.solution is not None
            solution, best = c.solution, _best_objective(findings, c, runs)
            own_gap = _gap(solution.objective, best, solution.maximise)
            on_target = (
                at for at, value in solution.trace if _gap(value, best, solution.maximise) <= findings.study.tolerance
            )
            gap = own_gap if best_survival is None else _gap(c.survival, best_survival, True)
            values = solution.objective, best, own_gap, c.survival, gap, solution.seconds, next(on_target, np.nan)
            rows.append(
                [c.city, c.scenario, c.size, c.source, c.seed, c.status, *(np.nan if v is None else v for v in values)]
            )
    measures = ["objective", "best_known", "objective_gap", "survival", "gap", "seconds", "seconds_to_target"]
    return pd.DataFrame(rows, columns=[*INSTANCE, "solver", "seed", "status", *measures]).astype(
        dict.fromkeys(measures, float)
    )


def benchmark(runs: pd.DataFrame) -> pd.DataFrame:
    """Each solver on each instance, over its seeds. No times, so that a rerun gives the same table."""
    return runs.groupby([*INSTANCE, "solver"], sort=False, as_index=False).agg(
        runs=("seed", "size"),
        solved=("objective", "count"),
        objective=("objective", "mean"),
        objective_sd=("objective", "std"),
        best_known=("best_known", "first"),
        objective_gap=("objective_gap", "mean"),
        survival=("survival", "mean"),
        survival_sd=("survival", "std"),
        gap=("gap", "mean"),
        best_gap=("gap", "min"),
        worst_gap=("gap", "max"),
    )


def profiles(runs: pd.DataFrame) -> pd.DataFrame:
    """The share of each solver's runs within a gap of the best, and within a factor of the quickest to its target."""
    quickest = runs.groupby([*INSTANCE, "seed"])["seconds_to_target"].transform("min").clip(lower=1e-3)
    ratios = runs["seconds_to_target"].clip(lower=1e-3) / quickest
    parts = shares_within("gap", runs["gap"], runs["solver"]), shares_within("time_ratio", ratios, runs["solver"])
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def shares_within(measure: str, values: "pd.Series[float]", solvers: "pd.Series[str]") -> pd.DataFrame:
    """Each step of each solver's profile. A run with no value is never within."""
    rows = [
        [measure, solver, at, float((own <= at).mean())]
        for solver, own in values.groupby(solvers, sort=False)
        for at in np.unique(own.dropna())
    ]
    return pd.DataFrame(rows, columns=["measure", "solver", "within", "share"])
