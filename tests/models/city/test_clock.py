import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from siaga.models.city.clock import Traffic, drive_minutes, overlap
from siaga.models.times import parse_clock

# Factors 1, 1/4, 2, 1 in periods of 4, with every time stretched 90-fold to fill a day.
CLOCK = Traffic.of([{"00:00": 1, "06:00": 0.25, "12:00": 2, "18:00": 1}]).clock()


@pytest.mark.parametrize(("start", "takes"), [(0, 11), (3, 10), (16 + 3, 10), (12, 13)])
def test_a_leg_of_11_by_hand(start, takes):
    assert drive_minutes(CLOCK, 0, 11 * 90, start * 90) == pytest.approx(takes * 90)


@given(st.floats(0, 5000), st.floats(0, 5000))
def test_the_distance_driven_in_that_time_is_the_leg(length, start):
    clock = Traffic.of([{"05:02:24": 0.66, "15:07:12": 0.59, "19:55:12": 1.5}]).clock()
    minutes = drive_minutes(clock, 0, length, start)
    at = (start + (np.arange(200_000) + 0.5) * minutes / 200_000) % 1440
    speed = np.select([at < 302.4, at < 907.2, at < 1195.2], [1.5, 0.66, 0.59], 1.5)
    assert speed.mean() * minutes == pytest.approx(length, rel=1e-4, abs=1e-9)


def test_a_span_wraps_past_midnight():
    assert overlap(np.array([0, 360, 1200, 1440]), 1320, 420).tolist() == [360, 60, 120]


@pytest.mark.parametrize("text", ["25:00", "7:60", "noon", "24:01", ""])
def test_what_is_not_a_time_is_refused(text):
    with pytest.raises(ValueError, match="HH:MM"):
        parse_clock(text)
