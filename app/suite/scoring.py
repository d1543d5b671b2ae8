"""Solvers and plans against the records, under the protocol. Each instance is an ordinary study."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from siaga.api.comparing import lay_out, run_study
from siaga.api.results import Results
from siaga.files.city_reader import city_folder
from siaga.models.errors import InputError, Place, unknown
from siaga.models.schema import checked
from siaga.simulate.estimates import Gaps
from siaga.simulate.sampling import Sampling
from siaga.studies.candidate import Candidate, tally_of
from siaga.studies.request import Request
from siaga.studies.runner import Progress
from siaga.studies.study import SolverEntry, Study
from siaga.suite.instances import INSTANCES, JUDGING_SEED, NAME, REPS, SEEDS, WARMUP_DAYS
from siaga.suite.records import Record, records
from siaga.verdict.corrections import simultaneous
from siaga.verdict.words import fleet_words

KPI = "survival_weighted"
ON_TARGET = 0.003
SAME_CALLS = 2e-4  # of survival in a replication: another machine may round a call or two the other way
COLUMNS = ["instance", "source", "seed", "status", "survival", "gap", "low", "high", "beats_record", "seconds", "note"]


def chosen_instances(suite: Path, names: Sequence[str]) -> list[str]:
    if stranger := next((name for name in names if name not in INSTANCES), None):
        raise InputError(unknown("instance", stranger, INSTANCES))
    chosen = [name for name in INSTANCES if (name in names if names else (suite / name).is_dir())]
    if missing := [suite / name for name in chosen or list(INSTANCES) if not (suite / name).is_dir()]:
        raise Place(str(missing[0])).error(f"no such instance of {NAME}. Make it with `siaga suite make {suite}`.")
    return chosen


def request_for(suite: Path, name: str, solvers: Sequence[SolverEntry], plans: Sequence[str]) -> Request:
    instance = INSTANCES[name]
    with checked():
        return Request(
            Study(
                name=name,
                cities=str(city_folder(suite.absolute() / name)),
                solvers=solvers,
                plans=plans,
                seeds=SEEDS,
                time_limit=instance.seconds,
                simulation=Sampling(days=instance.days, warmup=WARMUP_DAYS, reps=REPS, seed=JUDGING_SEED),
            )
        )


def run_all(
    requests: Mapping[str, Request], out: Path, jobs: int | None, progress: Progress | None
) -> dict[str, Results]:
    layouts = {name: lay_out(request) for name, request in requests.items()}  # every fault, before any work

    def within(name: str) -> Progress | None:
        return progress and (lambda stage, *rest: progress(f"{name}: {stage.lower()}", *rest))

    return {
        name: run_study(layout, out / name, jobs, None, within(name), report=False) for name, layout in layouts.items()
    }


def scores(runs: Mapping[str, Results]) -> pd.DataFrame:
    """A row for each plan. `gap` is the record's survival less its own, paired; a plan that is no entry has none."""
    rows = []
    for name, results in runs.items():
        record = records()[name]
        current = next(c for c in results.candidates if c.is_baseline)
        _require_same_calls(name, current, record)
        entries = [c for c in results.candidates if not c.is_baseline]
        rows += [[name, c.source, c.seed, c.status, *_standing(c, current, record, len(entries))] for c in entries]
    return pd.DataFrame(rows, columns=COLUMNS).astype(
        dict.fromkeys(["survival", "gap", "low", "high", "seconds"], float)
    )


def _require_same_calls(name: str, current: Candidate, record: Record) -> None:
    found = tally_of(current).series.get(KPI, ())
    if len(found) != len(record.current) or not np.allclose(found, record.current, rtol=0, atol=SAME_CALLS):
        raise InputError(
            f"{name}: its plan current does not do as it did when the record was set, so the two cannot be compared. "
            "Remove the instance's folder and make it again. If that fails, your data or NumPy's random numbers differ."
        )


def _why_no_entry(candidate: Candidate, current: Candidate) -> str | None:
    if candidate.plan and candidate.plan.is_timetable:
        return "The records are for plans that hold all day."
    if candidate.plan and current.plan and candidate.plan.fleet != current.plan.fleet:
        return f"It has {fleet_words(candidate.plan.fleet)} where the fleet is {fleet_words(current.plan.fleet)}."
    return candidate.why_not


def _standing(candidate: Candidate, current: Candidate, record: Record, rivals: int) -> list[object]:
    seconds, why = _seconds_to_its_plan(candidate), _why_no_entry(candidate, current)
    if (found := candidate.kpis.get(KPI)) is None or why:
        return [found and found.mean, None, None, None, False, seconds, why or " ".join(candidate.notes)]
    gaps = Gaps.of(np.subtract(record.survival, tally_of(candidate).series[KPI]))
    gap, sure = gaps.estimate(), gaps.estimate(simultaneous(rivals))  # of many tries, one may be ahead by luck
    assert gap is not None and sure is not None
    return [found.mean, gap.mean, gap.low, gap.high, sure.excludes_zero and gap.mean < -SAME_CALLS, seconds, ""]


def _seconds_to_its_plan(candidate: Candidate) -> float | None:
    """When the solver last reported a better plan; or when it ended, if it reports none."""
    if candidate.solution is None:
        return None
    trace = candidate.solution.trace
    return trace[-2][0] if len(trace) > 1 else candidate.solution.seconds
