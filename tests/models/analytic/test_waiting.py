"""The queueing model's queues, against theory. Each city is M/M/3 at 2 erlangs, with no drives."""

import math

import numpy as np
import pytest
from builders import call_class, make_city

from siaga.models.analytic.queueing import Queueing

HOUR = {"dist": "exponential", "mean": 60}
LOSS, WAITS = 4 / 19, 4 / 9  # Erlang's B and C


def predicted(calls, classes=None, **dispatch):
    city = make_city([[0]], calls, classes or {"call": call_class(8, HOUR)}, dispatch=dispatch)
    return Queueing(city).predict(np.array([[3]]))


def test_fifo_is_erlangs_delay_system():
    found = predicted([48], policy="fifo")
    assert found.survival == pytest.approx(1 - WAITS * math.exp(-8 / 60), abs=1e-4)
    assert found.utilisation[0, 0] == pytest.approx(2 / 3, abs=1e-4)
    assert found.abandoned == 0


@pytest.mark.parametrize("patience", [0, 5, 40, 5000])
def test_a_patience_is_barrers_queue(patience):
    # The offered wait has density λ p exp(-(3μ - λ) w) up to the patience, and falls at the rate 3μ past it.
    def offered_up_to(minutes):
        return LOSS * 3 * (1 - math.exp(-minutes / 60))

    too_long = LOSS * math.exp(-patience / 60)
    total = 1 - LOSS + offered_up_to(patience) + too_long
    found = predicted([48], policy="fifo", patience=patience)
    assert found.abandoned == pytest.approx(too_long / total, abs=1e-3)
    assert found.survival == pytest.approx((1 - LOSS + offered_up_to(min(patience, 8))) / total, abs=1e-3)


def test_the_first_class_waits_only_for_its_own():
    classes = {"first": call_class(30, HOUR), "second": call_class(30, HOUR, weight=0)}
    found = predicted([[12], [36]], classes, policy="priority")
    assert found.value / 12 == pytest.approx(1 - WAITS * math.exp(-(3 - 0.5) * 30 / 60), abs=1e-4)


def test_calls_that_nobody_can_reach_do_not_wait():
    city = make_city([[0, np.inf]], [48, 16], {"call": call_class(8, HOUR)}, dispatch={"policy": "fifo"})
    found = Queueing(city).predict(np.array([[3]]))
    assert found.abandoned == pytest.approx(0.25)
    assert found.survival == pytest.approx(0.75 * (1 - WAITS * math.exp(-8 / 60)), abs=1e-4)
