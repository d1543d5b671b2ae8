"""`siaga score`."""

from typing import TYPE_CHECKING, Annotated

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import Reply
from siaga.cli.opening import opened
from siaga.cli.terminal import number, say, table
from siaga.models.errors import InputError, Place, unknown, warn
from siaga.models.garbage import importing

if TYPE_CHECKING:
    pass


def score(
    city: flags.CityArgument,
    plan: flags.PlanArgument,
    hints: flags.Hints,
    model: Annotated[str, flag("meslmhphf (the published formula) or queueing (the default).", "NAME")] = "queueing",
    utilisation: Annotated[
        str | None,
        flag("For meslmhphf, in place of the fixed point: a number, TYPE=NUMBER,..., or a table like a plan.", "GIVEN"),
    ] = None,
    scenario: flags.Scenario = None,
    station_jobs: Annotated[
        bool, flag("For meslmhphf: a job's length depends on its station and zone.", None, "--station-jobs")
    ] = False,
) -> Reply:
    """Predict a plan's survival with an analytic model."""
    import numpy as np

    with importing():
        from siaga.files.plans import find_plan, read_utilisations
        from siaga.optimise.prediction import predict

    if model not in ("meslmhphf", "queueing"):
        raise Place(flag="--model").error(unknown("model", model, ["meslmhphf", "queueing"]))
    if utilisation is not None and model != "meslmhphf":
        raise InputError("--utilisation is for --model meslmhphf. The queueing model works out its own.")
    if station_jobs and (model != "meslmhphf" or utilisation is not None):
        raise Place(flag="--station-jobs").error(
            "it changes the fixed point of --model meslmhphf. Give that model, and no --utilisation."
        )
    loaded = opened(city, scenario, hints)
    counts = find_plan(loaded, plan).counts
    given = None if utilisation is None else read_utilisations(utilisation, loaded)
    found = predict(loaded, counts, model, given, station_jobs)
    for note in found.notes:
        warn(note)
    busy = (found.utilisation * counts).sum(axis=1) / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
    shares = {"survival": found.survival, "abandoned": found.abandoned}
    shares |= {f"utilisation.{name}": share for name, share in zip(loaded.vehicle_names, busy.tolist(), strict=True)}

    def show() -> None:
        terminal.heading(loaded)
        say(f"The {model} model's objective is {found.value:.9g} a day: calls, times survival, times class weight.")
        table(["", "%"], ([name, number(share, 100, 2)] for name, share in shares.items() if number(share)))

    return Reply({"model": model, "survivors_per_day": found.value, **shares, "made_up": loaded.settings.made_up}, show)
