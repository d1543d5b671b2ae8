"""The replay kernel against Ciw, on random cities."""

from itertools import product
from typing import get_args

import numpy as np
import pytest
from traces import agreed, busy_city, stream, timetable

from siaga.models.city.switches import FreeAt, Policy
from siaga.models.times import DAY, WEEK

POLICIES = list(product(get_args(Policy), get_args(FreeAt), ["none", "dmexclp", "survival", "table"]))
CITIES = list(product([None, DAY, WEEK], *[[False, True]] * 3))


def check_agreement(seed, policy, free_at, relocate, cycle, ties, week, mobilise):
    rng = np.random.default_rng(seed)
    waiting = {"patience": [None, 0, 30][rng.integers(3)], "delay": rng.choice([0, 1.5])}
    city = busy_city(seed, ties, week, mobilise).with_dispatch(
        policy=policy, free_at=free_at, relocate=relocate, **waiting
    )
    plan = timetable(city, seed, cycle) if cycle else city.plans["current"]
    agreed(city, plan, stream(city, seed, ties, days=2))


@pytest.mark.parametrize("policy", POLICIES, ids="-".join)
def test_kernel_and_ciw_agree_call_for_call(policy):
    for seed, city in enumerate(CITIES, start=len(CITIES) * POLICIES.index(policy)):
        check_agreement(seed, *policy, *city)
