import gc
import weakref

import pytest

from siaga.simulate.engine import dispatcher
from siaga.simulate.judge.stages import run_stages
from siaga.simulate.sampling import Sampling


@pytest.mark.parametrize("rules", [{}, {"policy": "priority-reroute"}, {"relocate": "dmexclp"}])
def test_a_replication_frees_its_pools_without_a_collection(harbour, monkeypatch, rules):
    pools = []

    class Watched(dispatcher.Pool):
        def __init__(self, *given):
            super().__init__(*given)
            pools.append(weakref.ref(self))

    monkeypatch.setattr(dispatcher, "Pool", Watched)
    city = harbour.with_dispatch(**rules)
    gc.disable()
    try:
        run_stages(city, city.plans["current"], Sampling(days=2).calls(city, 0))
        assert [pool() for pool in pools] == [None, None]
    finally:
        gc.enable()
