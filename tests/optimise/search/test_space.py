import numpy as np
from builders import varied_city
from hypothesis import given, settings
from hypothesis import strategies as st

from siaga.models.planning.rules import Rules
from siaga.optimise.posing import pose
from siaga.optimise.search.space import Space


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, 2]), st.sampled_from([None, 1]))
def test_repairs_and_mutations_keep_the_rules(seed, budget, stations, moves):
    city = varied_city(seed)
    rules = {"budget": 7.5 if budget else None, "max_stations": stations, "max_moves": moves}
    problem, rng = pose(Rules(**rules), city), np.random.default_rng(seed)
    space, now = Space(problem, rng), city.plans["current"].counts
    plans = space.repair(rng.poisson(1, (20, *now.shape)))
    assert len(plans) or stations or (budget and moves)
    for counts in (*plans, *(space.mutate(plan, 3) for plan in plans[:3])):
        assert counts.sum() <= 7.5 if budget else (counts.sum(axis=1) == now.sum(axis=1)).all()
        assert counts.any(axis=0).sum() <= (stations or 99)
        withdrawn = np.maximum(now.sum(axis=1) - problem.with_fixed_mix().fleet, 0).sum()
        assert np.maximum(now - counts, 0).sum() <= (moves or 99) + withdrawn
