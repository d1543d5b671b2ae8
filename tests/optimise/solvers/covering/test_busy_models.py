"""What `test_statuses.py` leaves: MALP's queueing variant, and an ERTM that is too large to hold whole."""

from math import factorial

import numpy as np
import pytest
from builders import call_class, make_city, one_type_city, placings

import siaga
from siaga.models.analytic.workload import job_minutes


@pytest.mark.parametrize("seed", range(4))
def test_queueing_malp_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    minutes, between, calls = rng.integers(1, 22, (5, 8)), rng.integers(4, 30, (8, 8)), rng.integers(1, 12, 8)
    np.fill_diagonal(between, 0)
    city = make_city(minutes, calls, {"call": call_class(10, 40)}, tables={"zone_zone": between})
    loads = calls @ (between <= 10) * job_minutes(city)[0] / 1440

    def blocked(load, servers):
        return load**servers / factorial(servers) / sum(load**n / factorial(n) for n in range(servers + 1))

    needed = np.array([next(b for b in range(1, 20) if blocked(load, b) <= 0.1) for load in loads])
    assert len(set(needed)) > 1

    def worth(counts):
        return calls @ (counts @ (minutes <= 10) >= needed)

    found = siaga.solve(city, "malp", {"queueing": True}, fleet={"ambulance": 4})
    assert found.status == "optimal"
    assert found.objective == worth(found.plan.counts[0]) == max(map(worth, placings(4, 5)))


def test_a_chance_that_is_just_met_counts():
    found = siaga.solve(make_city([[5]]), "malp", {"busy": 0.1, "alpha": 0.99}, fleet={"ambulance": 2})
    assert found.objective == 1


def test_queueing_malp_refuses_a_busy_fraction(harbour):
    with pytest.raises(siaga.InputError, match="takes no busy fraction"):
        siaga.solve(harbour, "malp", {"queueing": True, "busy": 0.3})


def test_ertm_with_terms_left_out_claims_only_a_bound():
    city = one_type_city(1)
    whole, part = (siaga.solve(city, "ertm", {"busy": 0.5, "terms": terms}) for terms in (1000, 5))
    assert (whole.status, part.status) == ("optimal", "feasible")
    assert part.bound < whole.objective <= part.objective
