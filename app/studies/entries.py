"""Candidates from a run's manifest and the results of its tasks."""

from collections import Counter
from dataclasses import replace
from typing import Any

from pydantic import Field

from siaga.models.city.plan import Plan
from siaga.models.city.switches import Policy, Relocate
from siaga.models.errors import Place
from siaga.models.schema import Schema, validated
from siaga.optimise.protocol import Solution
from siaga.simulate.tally import Tally
from siaga.studies.candidate import Candidate
from siaga.studies.folder import MANIFEST, RunFolder
from siaga.studies.relocating import tuning_note


class _Entry(Schema):
    """A candidate as the manifest lists it."""

    source: str
    city: str
    scenario: str
    size: str
    budget: float | None
    secondary: bool | None
    seed: int | None
    policy: Policy
    relocate: Relocate
    is_baseline: bool
    keeps_rules: bool = True  # in earlier folders; the verdict now works it out
    plan: list[dict[str, str | int]] | None = Field(min_length=1)
    solve: str | None
    tune: str | None = None
    score: str | None
    simulate: list[str]


def read_candidates(folder: RunFolder, listed: list[Any]) -> list[Candidate]:
    entries = [validated(_Entry, entry, Place(str(folder.path / MANIFEST))) for entry in listed]
    return _paired([_candidate(folder, entry, name) for entry, name in zip(entries, _names(entries), strict=True)])


def _names(entries: list[_Entry]) -> list[str]:
    """A candidate's source, and whatever else varies within the run."""

    def traits(entry: _Entry) -> list[str]:
        seed = "" if entry.seed is None else f"seed {entry.seed}"
        return [entry.city, entry.scenario, entry.size, seed, entry.policy, entry.relocate]

    varies = [len(set(column) - {""}) > 1 for column in zip(*map(traits, entries), strict=True)]
    names, seen = [], Counter[str]()
    for entry in entries:
        shown = [trait for trait, show in zip(traits(entry), varies, strict=True) if show and trait not in ("", "none")]
        name = entry.source + (f" ({', '.join(shown)})" if shown else "")
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def _candidate(folder: RunFolder, entry: _Entry, name: str) -> Candidate:
    solution, plan, status, notes = None, Plan.from_rows(entry.plan) if entry.plan else None, "given", []
    if entry.solve:
        result = folder.result(entry.solve)
        solution = (
            Solution(status="failed", notes=(result["error"],)) if "error" in result else Solution.from_json(result)
        )
        plan, status, notes = solution.plan, solution.status, [*solution.notes]
    if tuning := folder.result(entry.tune) if entry.tune else None:
        if "error" in tuning:
            status, notes, tuning = "failed", [*notes, f"The tuning failed: {tuning['error']}"], None
        else:
            notes.append(tuning_note(tuning))
    predicted = dict(folder.result(entry.score)) if entry.score else {}
    caveats = {model: tuple(said) for model, said in predicted.pop("caveats", {}).items()}
    notes += [
        *predicted.pop("notes", []),
        *([f"No prediction: {predicted.pop('error')}"] if "error" in predicted else []),
    ]
    tally = Tally() if entry.simulate else None
    for result in map(folder.result, entry.simulate):
        if "error" in result:
            tally, status, notes = None, "failed", [*notes, f"The simulation failed: {result['error']}"]
            break
        assert tally is not None
        tally.add(Tally.from_json(result))
    fields = entry.model_dump(exclude={"plan", "solve", "tune", "score", "simulate"})
    kpis = tally.estimates() if tally else {}
    return Candidate(
        name,
        status=status,
        plan=plan,
        solution=solution,
        predicted=predicted,
        notes=tuple(notes),
        kpis=kpis,
        caveats=caveats,
        tuning=tuning,
        _tally=tally,
        **fields,
    )


def _paired(candidates: list[Candidate]) -> list[Candidate]:
    """With no baseline plan, the first candidate that was simulated stands in."""
    baselines: dict[tuple[str, str], Candidate] = {}
    for candidate in sorted((c for c in candidates if c._tally), key=lambda c: not c.is_baseline):
        baselines.setdefault((candidate.city, candidate.scenario), candidate)
    paired = []
    for c in candidates:
        baseline = baselines.get((c.city, c.scenario))
        delta = {kpi: c.minus(baseline, kpi) for kpi in c.kpis} if baseline else {}
        paired.append(replace(c, is_baseline=c is baseline if baseline else c.is_baseline, delta=delta))
    return paired
