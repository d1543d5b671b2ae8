"""Fit on the first days, check on the last, and write the new city."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from siaga.building.log.options import LogOptions
from siaga.building.log.parts import Progress
from siaga.building.log.reader import no_progress, read_log
from siaga.calibrating.checks import Checks, Comparison
from siaga.calibrating.findings import Finding
from siaga.calibrating.fitness import Result, judged
from siaga.calibrating.fitting import Fitting
from siaga.calibrating.history import History
from siaga.calibrating.reading import history_of
from siaga.files.atomic import new_folder, write_csv, write_text
from siaga.files.city_writer import write_city
from siaga.models.city.calibration import calibration_sentence, fingerprint
from siaga.models.city.city import City
from siaga.models.city.settings import Calibration
from siaga.models.errors import Place
from siaga.models.times import DAY

MOST_CALLS = 100_000  # for each of the fit and the check; more would take longer and tell no more


@dataclass(frozen=True)
class Calibrated:
    city: City
    findings: list[Finding]
    comparisons: list[Comparison]
    results: list[Result]
    notes: list[str]

    def rows(self) -> list[dict[str, object]]:
        return [found._asdict() | {"result": said} for found, said in zip(self.comparisons, self.results, strict=True)]


def first_held_out(history: History, hold_out: float | None) -> float:
    """The midnight that leaves about `hold_out` covered days after it; by default, half."""
    midnights = np.arange(history.start // DAY + 1, history.end / DAY) * DAY
    after = np.diff(history.spans.clip(midnights[:, None, None], None)).sum(axis=(1, 2)) / DAY
    times = history.calls["time"].to_numpy()
    possible = (midnights > times[0]) & (midnights <= times[-1])
    if not possible.any():
        raise Place(flag="--calls").error("the log has one day. Give at least two: one to fit on, and one to check on.")
    if hold_out is not None and not 0 < hold_out <= history.days - 0.5:
        raise Place(flag="--hold-out").error(
            f"the log covers {history.days:.1f} days. Hold out some, and leave one to fit on."
        )
    return float(midnights[possible][abs(after[possible] - (hold_out or history.days / 2)).argmin()])


def calibrate(
    city: City, history: History, notes: list[str], hold_out: float | None = None, seed: int = 0
) -> Calibrated:
    cut, times = first_held_out(history, hold_out), history.calls["time"].to_numpy()
    first, last = np.searchsorted(times, cut) + np.array([-MOST_CALLS, MOST_CALLS])
    if first > 0 or last < len(times):
        history = history.between(times[first] if first > 0 else -np.inf, times[last] if last < len(times) else np.inf)
        notes.append(f"Of a long log, the {MOST_CALLS:,} calls before the first held-out day and after it are used.")
    early, late = history.between(-np.inf, cut), history.between(cut, np.inf)
    fit = Fitting(city, early, seed)
    comparisons = Checks(fit.city, history, cut, seed).comparisons()
    judgement = judged(comparisons, late.days, fit.distance)
    record = Calibration(
        fitness=judgement.fitness,
        summary=judgement.summary,
        fitted_on=early.dates,
        checked_on=late.dates,
        calls=next((found.calls for found in comparisons if found.by == "all"), 0),
        fingerprint=fingerprint(fit.city),
    )
    if own_speeds := [name for name, scenario in city.settings.scenarios.items() if scenario.speed]:
        notes.append(f"Scenario {', '.join(own_speeds)} has speeds of its own, which are not calibrated.")
    calibrated = replace(fit.city, settings=fit.city.settings.model_copy(update={"calibration": record}))
    return Calibrated(calibrated, fit.findings, comparisons, judgement.results, notes)


def calibrate_to_log(
    city: City,
    options: LogOptions,
    out: Path,
    hold_out: float | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Calibrated:
    if not options.calls:
        raise Place(flag="--calls").error("missing. Give the dispatch log.")
    if city.source and out.resolve().is_relative_to(Path(city.source.folder).resolve()):
        raise Place(flag="--out").error("that is in the city's own folder, which is left alone. Name a new one.")
    notes: list[str] = []
    with new_folder(out) as folder:
        log = read_log(options, city.settings.files, city.class_names, notes, city.zones.ids, progress)
        done = calibrate(city, history_of(city, log, notes, seed), notes, hold_out, seed)
        write_city(folder, done.city)
        lines = [calibration_sentence(done.city), "", *map(str, done.findings), "", *done.notes]
        write_text(folder / "calibration.txt", "\n".join(lines) + "\n")
        write_csv(
            folder / "calibration.csv", [*Comparison._fields, "result"], (list(row.values()) for row in done.rows())
        )
    return done
