"""`evaluate`: one plan, judged by the simulator."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import joblib

from siaga.api.solving import load_city
from siaga.files.atomic import csv_text, new_file
from siaga.files.call_lists import read_calls
from siaga.files.call_records import record_columns
from siaga.files.plans import find_plan
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.errors import InputError, Place, unknown, warn
from siaga.models.schema import validated
from siaga.simulate.calls import CallList, require_few_calls
from siaga.simulate.estimates import Estimate, as_json
from siaga.simulate.judge.replications import replicate
from siaga.simulate.kpis import GROUPINGS
from siaga.simulate.sampling import Sampling
from siaga.simulate.tally import Tally
from siaga.studies.relocating import adviser_for, needs_tuning, require_rule_for, tuning_note, tuning_of
from siaga.studies.request import CityLike, PlanLike
from siaga.studies.workers import core_count, parallel
from siaga.verdict.warnings import plan_faults

if TYPE_CHECKING:
    import pandas as pd

FEW_CALLS = 60_000  # quicker to simulate here than to start workers for


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """KPIs with 95% intervals. One that is undefined, such as the survival of a class with no calls, is None."""

    city: City
    plan: Plan
    kpis: Mapping[str, Estimate | None]
    calls: int
    days: float
    reps: int
    seconds: float
    _tally: Tally

    def to_frame(self, by: str | None = None) -> "pd.DataFrame":
        """Overall; or by zone, district, station, hour, day, minutes (the share reached by then) or replication."""
        import pandas as pd

        from siaga.report.frames import breakdown, kpi_frame

        if by is None:
            return kpi_frame(self.kpis)
        if by == "replication":
            return pd.DataFrame(self._tally.series).rename_axis("rep")
        return breakdown(self.city, self._tally, check_grouping(by))

    def to_json(self) -> dict[str, Any]:
        return {
            "city": self.city.name,
            "made_up": self.city.settings.made_up,
            "scenario": self.city.scenario,
            "policy": self.city.dispatch.policy,
            **{key: getattr(self, key) for key in ("calls", "days", "reps", "seconds")},
            "kpis": as_json(self.kpis),
            "dispatch": self.city.dispatch.model_dump(mode="json", exclude_none=True),
        }

    def __repr__(self) -> str:
        shown = (
            f"  {name:<24}{self.kpis[name]}" for name in ("survival", "response_mean", "response_p90", "abandoned")
        )
        return "\n".join([f"Evaluation of {self.plan} in {self.city}, on {self.calls:,} calls", *shown])


def check_grouping(name: str) -> str:
    if name not in GROUPINGS:
        raise Place(flag="--by").error(unknown("grouping", name, GROUPINGS))
    return name


def _one(
    city: City, plan: Plan, sampling: Sampling, rep: int, listed: CallList | None, keep: bool
) -> tuple[Tally, str]:
    tally, records = next(replicate(city, plan, sampling, range(rep, rep + 1), listed, adviser_for(city)))
    if not keep:
        return tally, ""
    columns = record_columns(city, records, rep)
    return tally, csv_text([list(columns)] * (rep == 0)) + csv_text(
        zip(*(c.tolist() for c in columns.values()), strict=True)
    )


@contextmanager
def _records_file(path: Path, city: City) -> Iterator[TextIO]:
    if path.suffix.casefold() == ".xlsx":
        raise InputError(f"--records {path}: records can outgrow a sheet, so they are CSV. End the name in .csv.")
    names = (*city.zones.ids, *city.stations.ids, *city.hospitals.ids, *city.class_names, *city.vehicle_names)
    encoding = "utf-8" if "".join(names).isascii() else "utf-8-sig"
    with new_file(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        yield file


def evaluate(
    city: CityLike,
    plan: PlanLike = "current",
    *,
    scenario: str | None = None,
    policy: str | None = None,
    relocate: str | None = None,
    days: float | None = None,
    warmup: float | None = None,
    reps: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    calls: str | Path | None = None,
    records: str | Path | None = None,
    progress: Callable[[str, int, int, str], None] | None = None,
    tune: bool = False,
) -> Evaluation:
    """Simulate a plan on Ciw. Arguments mean what the flags of `siaga simulate` do."""
    started = time.perf_counter()
    loaded = load_city(city, scenario).with_dispatch(policy=policy, relocate=relocate)
    require_rule_for([loaded.dispatch.relocate], tune, None)
    chosen = find_plan(loaded, plan)
    listed = None if calls is None else read_calls(Path(calls), loaded, loaded.settings.files)
    asked = validated(Sampling, {"days": days, "warmup": warmup, "reps": reps, "seed": seed}, "Flags")
    usual = {} if listed is None else {"warmup": 0, "days": listed.days - (warmup or 0)}
    sampling = validated(Sampling, usual | asked.given(), "Flags")
    expected = len(listed.time) if listed else loaded.calls_per_day * (sampling.days + sampling.warmup)
    require_few_calls(expected)
    if needs_tuning(loaded.dispatch.relocate, tune):
        if progress:
            progress("Tuning", 0, 1, loaded.dispatch.relocate)
        tuning = tuning_of(loaded, chosen, sampling.seed, core_count(jobs))
        if (loaded := loaded.with_dispatch(**tuning["dispatch"])).dispatch.relocate == "none":
            warn(tuning_note(tuning))
    few = jobs is None and expected * sampling.reps < FEW_CALLS and loaded.dispatch.relocate == "none"
    work = (
        joblib.delayed(_one)(loaded, chosen, sampling, rep, listed, records is not None) for rep in range(sampling.reps)
    )
    total = Tally()
    with ExitStack() as stack:
        file = None if records is None else stack.enter_context(_records_file(Path(records), loaded))
        for done, (tally, text) in enumerate(
            parallel(1 if few else min(core_count(jobs), sampling.reps), ordered=True)(work), 1
        ):
            total.add(tally)
            if file:
                file.write(text)
            if progress:
                progress("Simulating", done, sampling.reps, "")
    seconds, kpis = time.perf_counter() - started, total.estimates()
    for fault in plan_faults(loaded, chosen, kpis):
        warn(f"The plan {fault}")
    return Evaluation(loaded, chosen, kpis, total.calls, sampling.days, sampling.reps, seconds, total)
