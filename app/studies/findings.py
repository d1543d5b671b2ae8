"""What a run found, read back from its folder."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from siaga.files.city_reader import CityReader
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.city.switches import Policy, Relocate
from siaga.models.errors import InputError
from siaga.models.schema import Schema, validated
from siaga.optimise.protocol import Solution
from siaga.simulate.estimates import Estimate, as_json, estimate
from siaga.simulate.tally import Tally
from siaga.studies.folder import MANIFEST, RunFolder
from siaga.studies.study import BASE_SCENARIO, Study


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
    keeps_rules: bool
    plan: list[dict[str, str | int]] | None = Field(min_length=1)
    solve: str | None
    score: str | None
    simulate: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """One plan under one dispatch policy, and how it did."""

    name: str  # unique within its run
    source: str  # its solver, or the given plan's name
    status: str  # a solver's, or "given"
    plan: Plan | None
    city: str
    scenario: str
    size: str  # the fleet or budget that it was solved for, in words
    budget: float | None
    secondary: bool | None
    seed: int | None
    policy: str
    relocate: str
    is_baseline: bool
    keeps_rules: bool
    solution: Solution | None = None
    predicted: Mapping[str, float | None] = field(default_factory=dict)  # survival, by model
    notes: tuple[str, ...] = ()
    kpis: Mapping[str, Estimate | None] = field(default_factory=dict)
    delta: Mapping[str, Estimate | None] = field(default_factory=dict)  # paired, against the baseline
    _tally: Tally | None = None

    @property
    def survival(self) -> float | None:
        found = self.kpis.get("survival")
        return found.mean if found else None

    def minus(self, other: "Candidate", kpi: str = "survival") -> Estimate | None:
        """The paired difference from another candidate that met the same calls."""
        if self._tally is None or other._tally is None:
            return None
        return estimate(np.subtract(self._tally.kpis[kpi], other._tally.kpis[kpi]))

    def to_json(self) -> dict[str, Any]:
        solved = self.solution or Solution()
        shown = {key: value for key, value in vars(self).items() if key not in ("solution", "_tally")}
        return shown | {
            "plan": self.plan and self.plan.to_rows(),
            "kpis": as_json(self.kpis) or None,
            "delta": as_json(self.delta) or None,
            "seconds": self.solution and solved.seconds,
            **{key: getattr(solved, key) for key in ("objective", "bound", "gap", "units", "predicted_survival")},
        }

    def __repr__(self) -> str:
        return f"Candidate({self.name}: {self.status}, survival {self.kpis.get('survival')})"


def tally_of(candidate: Candidate) -> Tally:
    return candidate._tally or Tally()


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    folder: Path
    candidates: tuple[Candidate, ...]
    study: Study
    cities: Mapping[str, City]
    ceilings: Mapping[tuple[str, str], Estimate | None]  # by city and scenario
    reps: int
    command: str
    versions: Mapping[str, str]

    @classmethod
    def read(cls, path: Path, cities: Mapping[str, City] | None = None) -> Self:
        folder = RunFolder(path)
        manifest = folder.manifest()
        if not manifest.get("finished"):
            raise InputError(f"{path}: this run did not finish. Resume it with `siaga run {path / 'study.toml'}`.")
        try:
            return cls.of(folder, manifest, cities)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"{path}: damaged ({error!r}). Run its study.toml into a new folder.") from None

    @classmethod
    def of(cls, folder: RunFolder, manifest: Mapping[str, Any], cities: Mapping[str, City] | None = None) -> Self:
        where = str(folder.path / MANIFEST)
        study = validated(Study, manifest["study"], where)
        if cities is None:
            cities = {
                label: CityReader(folder.inside(kept["folder"]), study.files.model_dump(exclude_none=True)).read()
                for label, kept in manifest["cities"].items()
            }
        entries = [validated(_Entry, entry, where) for entry in manifest["candidates"]]
        loaded = [_candidate(folder, entry, name) for entry, name in zip(entries, _names(entries), strict=True)]
        for candidate in loaded:
            city = cities[candidate.city].with_scenario(
                None if candidate.scenario == BASE_SCENARIO else candidate.scenario
            )
            if candidate.plan and (candidate.plan.stations, candidate.plan.vehicles) != (
                city.stations.ids,
                city.vehicle_names,
            ):
                raise ValueError(f"the plan of {candidate.name} is not for its city")
        ceilings = {
            (city, scenario): folder.result(key).get("survival") for city, scenario, key in manifest["ceilings"]
        }
        return cls(
            folder.path,
            tuple(_paired(loaded)),
            study,
            cities,
            {key: value and Estimate(**value) for key, value in ceilings.items()},
            int(manifest["reps"]),
            str(manifest["command"]),
            dict(manifest["versions"]),
        )

    @property
    def made_up(self) -> bool:
        return any(city.settings.made_up for city in self.cities.values())

    def city_of(self, candidate: Candidate) -> City:
        city = self.cities[candidate.city]
        city = city.with_scenario(candidate.scenario if candidate.scenario in city.settings.scenarios else None)
        return city.with_dispatch(
            policy=candidate.policy, relocate=candidate.relocate, **self.study.dispatch.model_dump()
        )

    def baseline_of(self, city: str, scenario: str) -> Candidate | None:
        return next((c for c in self.candidates if c.is_baseline and (c.city, c.scenario) == (city, scenario)), None)

    @cached_property
    def contests(self) -> list[list[Candidate]]:
        """The candidates that compete: one city, scenario and size, with the plans given there."""
        keys = dict.fromkeys((c.city, c.scenario, c.size) for c in self.candidates if c.solution)
        keys = keys or dict.fromkeys((c.city, c.scenario, "") for c in self.candidates)
        return [
            [
                c
                for c in self.candidates
                if (c.city, c.scenario) == (city, scenario) and (c.size == size or not c.solution)
            ]
            for city, scenario, size in keys
        ]

    def ranking(self, contest: list[Candidate]) -> list[Candidate]:
        """Best first, of those that were simulated and keep the rules. A tie goes to the earlier."""
        judged = [c for c in contest if c.survival is not None]
        sizes = {c.size for c in self.candidates if c.solution}
        limit = self.study.rules.max_abandoned

        def eligible(candidate: Candidate) -> bool:
            abandoned = candidate.kpis["abandoned"]
            over = limit is not None and abandoned is not None and abandoned.mean - abandoned.half_width > limit
            return candidate.keeps_rules and not over and (len(sizes) < 2 or candidate.solution is not None)

        return sorted([c for c in judged if eligible(c)] or judged, key=lambda c: -(c.survival or 0))

    def leaders(self, contest: list[Candidate]) -> list[Candidate]:
        """The best, and those whose paired difference from it could be zero."""
        ranked = self.ranking(contest)
        return [c for c in ranked if not ((gap := ranked[0].minus(c)) and gap.excludes_zero)]

    def leading_half_width(self) -> float:
        """The widest interval, over all contests, between the best candidate and the next that differs from it."""
        widths = [0.0]
        for contest in self.contests:
            ranked = self.ranking(contest)
            rivals = [*ranked[1:], *(c for c in contest if c.is_baseline)] if ranked else []
            gaps = (ranked[0].minus(rival) for rival in rivals)
            widths.append(next((gap.half_width for gap in gaps if gap and (gap.mean or gap.half_width)), 0.0))
        return max(widths)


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
    predicted = dict(folder.result(entry.score)) if entry.score else {}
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
    fields = entry.model_dump(exclude={"plan", "solve", "score", "simulate"})
    kpis = tally.estimates() if tally else {}
    return Candidate(
        name,
        status=status,
        plan=plan,
        solution=solution,
        predicted=predicted,
        notes=tuple(notes),
        kpis=kpis,
        _tally=tally,
        **fields,
    )


def _paired(candidates: list[Candidate]) -> list[Candidate]:
    """With no baseline plan, the first candidate that was simulated stands in."""
    baselines: dict[tuple[str, str], Candidate] = {}
    for candidate in sorted((c for c in candidates if c._tally), key=lambda c: not c.is_baseline):
        baselines.setdefault((candidate.city, candidate.scenario), candidate)
    return [
        replace(
            c, is_baseline=c is (baseline := baselines[c.city, c.scenario]), delta=c._tally.minus(tally_of(baseline))
        )
        if c._tally
        else c
        for c in candidates
    ]
