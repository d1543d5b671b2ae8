"""`siaga calibrate`."""

from typing import TYPE_CHECKING, Annotated

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import Reply
from siaga.cli.log_flags import LogFlags
from siaga.cli.opening import opened
from siaga.cli.terminal import number, say, table

if TYPE_CHECKING:
    from siaga.calibrating.calibrate import Calibrated

_TITLES = {
    "all": "Response, in minutes",
    "class": "By class",
    "distance": "By distance",
    "hour": "By hour",
    "district": "By district",
    "fleet": "Load",
}


def calibrate(
    city: flags.CityArgument,
    out: flags.NewCity,
    log: LogFlags,
    hints: flags.Hints,
    hold_out: Annotated[float | None, flag("The last days, kept for the check. Default: half.", "DAYS")] = None,
    seed: flags.Seed = 0,
) -> Reply:
    """Fit a city to its dispatch log, and show how well it then reproduces days that it was not fitted on."""
    from siaga.building.log.reader import no_progress
    from siaga.calibrating.calibrate import calibrate_to_log
    from siaga.models.city.calibration import calibration_sentence

    loaded = opened(city, None, hints)
    with terminal.progress() as progress:
        done = calibrate_to_log(loaded, log.options(), out, hold_out, seed, progress or no_progress)
    record, sentence = done.city.settings.calibration, calibration_sentence(done.city)
    assert record is not None

    def show() -> None:
        terminal.heading(done.city)
        say(*done.notes, "", f"Fitted on {record.fitted_on}:", *(f"  {finding}" for finding in done.findings))
        say("", f"Checked on {record.checked_on}:")
        _show_comparisons(done)
        say("", sentence, f"Written to {out}, with calibration.txt and calibration.csv.")

    data = record.model_dump(exclude={"fingerprint", "summary"}) | {"sentence": sentence, "city": str(out)}
    data |= {"settings": [finding._asdict() for finding in done.findings], "checks": done.rows(), "notes": done.notes}
    return Reply(data | {"made_up": done.city.settings.made_up}, show)


def _show_comparisons(done: "Calibrated") -> None:
    from siaga.calibrating.checks import SHARES
    from siaga.calibrating.fitness import difference

    rows: dict[str, list[list[str]]] = {}
    for found, result in zip(done.comparisons, done.results, strict=True):
        share = found.measure in SHARES
        figures = [number(x, 100 if share else 1) + "%" * share for x in (found.observed, found.simulated)]
        if found.by != "hour" or share or result == "missed":  # the file has every hour's mean too
            row = [found.group, found.measure, f"{found.calls:,}", *figures, difference(found), result]
            rows.setdefault(found.by, []).append(row)
    for by, lines in rows.items():
        say("")
        table([_TITLES[by], "", "Calls", "Observed", "Simulated", "Difference", "Result"], lines, 2)
