"""Drafts put to `compare`: Ciw, fresh calls, and the verdict that every run gets."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from siaga.api.comparing import compare
from siaga.api.results import Results
from siaga.api.whatif.draft import SCENARIO, Cities, Conditions, Draft
from siaga.api.whatif.quick import PRECISION
from siaga.models.planning.rules import BASE_SCENARIO
from siaga.simulate.estimates import Estimate
from siaga.studies.runner import Progress


@dataclass(frozen=True, eq=False)
class Confirmation:
    """The figures are the first draft's, in its conditions, against the baseline in today's. The verdict of `results`
    compares the plans in the same conditions."""

    results: Results
    before: Mapping[str, Estimate | None]
    after: Mapping[str, Estimate | None]
    change: Mapping[str, Estimate | None]


def confirm(
    cities: Cities,
    baseline: tuple[str, Draft],
    drafts: Mapping[str, Draft],
    folder: Path,
    jobs: int,
    progress: Progress | None = None,
) -> Confirmation:
    """The seed follows from the question: new for each, but asking twice cannot fish for a better answer."""
    (baseline_name, today), first = baseline, next(iter(drafts.values()))
    city = cities.of(first, *drafts.values())
    plans = {baseline_name: today.plan(city)}
    for name, draft in drafts.items():
        if draft.plan(city) not in plans.values():
            plans[name] = draft.plan(city)
    question = repr([baseline, *((name, draft.simulated) for name, draft in drafts.items())])
    mark = hashlib.sha256(question.encode(errors="replace")).hexdigest()[:8]
    results = compare(
        city,
        [],
        plans,
        baseline=plans[baseline_name],
        scenario=None if first.conditions == Conditions() else [SCENARIO, BASE_SCENARIO],
        precision=PRECISION,
        seed=int(mark, 16),
        jobs=jobs,
        out=folder / f"run-{mark}",
        progress=progress,
    )
    before = next(c for c in results.candidates if c.is_baseline and c.scenario == BASE_SCENARIO)
    after = next(c for c in results.candidates if c.plan == first.plan(city))
    return Confirmation(results, before.kpis, after.kpis, {kpi: after.minus(before, kpi) for kpi in after.kpis})
