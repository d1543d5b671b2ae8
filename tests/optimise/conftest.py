import pytest

from siaga.optimise import run


class Clock:
    """Solvers' time, which passes only when they look at it: a time limit then means the same on a busy machine."""

    def __init__(self):
        self.time = self.tick = 0.0

    def now(self):
        self.time += self.tick
        return self.time


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(run, "_timer", Clock())
    return run._timer


@pytest.fixture
def few_tries(monkeypatch):
    """Most of a re-linearised MILP's time on a small city goes on making sure that it has ended."""
    monkeypatch.setattr("siaga.optimise.milp.relinearisation.LAST_TRIES", 2)
