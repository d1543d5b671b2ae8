"""What happened to each call, from Ciw or from the replay kernel alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siaga.models.arrays import Floats
from siaga.simulate.calls import Calls

NO_VEHICLE = NO_CALL = -1


class Jobs(NamedTuple):
    """One stage's part in each call. Times are minutes from the start of the run, NaN where no vehicle went."""

    vehicle: Floats  # its number within the stage
    post: Floats  # vehicle type × stations + the station that it belonged to when sent
    dispatched: Floats
    expected: Floats  # minutes to the scene as dispatch saw them: the mean mobilisation, and the drive before noise
    on_scene: Floats
    left_scene: Floats
    at_hospital: Floats
    cleared: Floats
    at_station: Floats
    free: Floats

    @classmethod
    def of(cls, table: Floats) -> "Jobs":
        """View a (call, field) table."""
        return cls(*table.T)


FIELDS = len(Jobs._fields)
VEHICLE, POST, DISPATCHED, EXPECTED, ON_SCENE, LEFT_SCENE, AT_HOSPITAL, CLEARED, AT_STATION, FREE = range(FIELDS)


class Trip(NamedTuple):
    """A drive that served no call: cut short by a reroute, or a move between stations."""

    vehicle: int
    post: int
    start: float
    end: float
    call: int = NO_CALL  # the one that it was turned from; in a move, the one whose way back it lengthened


@dataclass(frozen=True, eq=False)
class Records:
    calls: Calls
    primary: Jobs
    secondary: Jobs
    reroutes: tuple[Trip, ...] = ()
    moves: tuple[Trip, ...] = ()

    @property
    def response(self) -> Floats:
        """Minutes from the call to the first vehicle on scene. NaN for an abandoned call."""
        return np.asarray(np.fmin(self.primary.on_scene, self.secondary.on_scene) - self.calls.time)
