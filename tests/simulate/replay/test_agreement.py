"""The replay kernel against Ciw, on random cities."""

import numpy as np
from builders import varied_city
from hypothesis import given, settings
from hypothesis import strategies as st
from traces import SEEDS, WAITING, stream

from siaga.simulate.judge.stages import run_stages
from siaga.simulate.replay.replay import Replay


@settings(max_examples=250)
@given(SEEDS, st.sampled_from(["loss", "fifo", "priority"]), WAITING, st.booleans())
def test_kernel_and_ciw_agree_call_for_call(seed, policy, waiting, ties):
    city = varied_city(seed, ties).with_dispatch(policy=policy, **waiting)
    plan, calls = city.plans["current"], stream(city, seed, ties)
    judged, replayed = run_stages(city, plan, calls), Replay(city).records(plan.counts, calls)
    np.testing.assert_allclose(replayed.primary, judged.primary, rtol=0, atol=1e-9)
    np.testing.assert_allclose(replayed.secondary, judged.secondary, rtol=0, atol=1e-9)
