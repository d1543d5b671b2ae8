"""What solvers of several families say of their plans."""

from collections.abc import Container

import numpy as np

from siaga.models.city.city import City
from siaga.models.errors import listed
from siaga.optimise.run import Run

START_KEPT = "Nothing better was found in the time, so this is the start."


def unreachable_note(city: City) -> tuple[str, ...]:
    lost = [city.zones.ids[p] for p in np.flatnonzero(np.isinf(city.outbound).all(axis=1))]
    return (f"Uncovered, since no station can reach them: {listed(lost)}.",) if lost else ()


def no_time_note(run: Run) -> str:
    return f"{'Stopped' if run.interrupted else 'The time limit came'} before any plan was found. Raise --time-limit."


def clock_note(run: Run, options: Container[str]) -> str:
    said = f"{'Ctrl-C' if run.interrupted else 'The clock'} stopped the search, so a rerun may differ."
    if run.repeat:
        settings = " ".join(f"--set {key}={value}" for key, value in run.repeat.items())
        return f"{said} To repeat it exactly, add {settings} and a --time-limit that it does not reach."
    if "evaluations" in options:
        return f"{said} A run is repeatable if the option evaluations ends it before its --time-limit."
    return f"{said} A run is repeatable if it ends before its --time-limit."
