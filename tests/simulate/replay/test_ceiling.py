import numpy as np
import pytest
from builders import listed_calls
from traces import busy_city, line, stream

from siaga.simulate.replay.replay import Replay


def test_it_pays_mobilisation_and_takes_whichever_role_is_first():
    vehicles = {"ambulance": {"role": "primary", "mobilisation": 2}, "bike": {"role": "secondary", "mobilisation": 3}}
    calls = listed_calls((0, 0, 0, 5), (1, 0, 0, 5))._replace(mobilisation=np.array([[2, 3], [2, 0.5]]))
    assert Replay(line([9, 4], [0], vehicles=vehicles)).quickest(calls).tolist() == [6, 4.5]


@pytest.mark.parametrize("seed", range(20))
def test_no_call_is_reached_sooner_from_a_station(seed):
    city = busy_city(seed, ties=False, week=seed % 2, mobilise=seed % 3)
    replay, calls = Replay(city), stream(city, seed)
    response = replay.records(city.plans["current"], calls).response
    served = np.isfinite(response)
    assert (replay.quickest(calls)[served] <= response[served] + 1e-9).all()


def test_calls_that_lack_the_citys_mobilisation_are_refused():
    city = line([0], [1], vehicles={"ambulance": {"role": "primary", "mobilisation": 2}})
    with pytest.raises(ValueError, match="drawn for this city"):
        Replay(city).quickest(listed_calls((0, 0, 0, 5)))
