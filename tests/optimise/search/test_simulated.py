import numpy as np
from builders import call_class, make_city

from siaga.models.planning.rules import Rules
from siaga.optimise.posing import pose
from siaga.optimise.run import Run
from siaga.optimise.search.simulated import SimulatedObjective
from siaga.simulate.sampling import Sampling

WEST, EAST, TWIN, REMOTE = np.eye(4, dtype=np.int64)[:, None]


def objective(seed, caution):
    """West and east are mirror images, and so equally good. West's twin has its very times."""
    classes = {"call": call_class(on_scene={"dist": "exponential", "mean": 30})}
    city = make_city([[5, 12], [12, 5], [5, 12], [11, 12]], [5, 5], classes, travel={"noise": 0.3})
    made = SimulatedObjective(pose(Rules(fleet={"ambulance": 1}), city), Run(600, seed), None, days=160)
    made.caution = caution
    return made


def test_a_gain_within_noise_is_not_taken():
    def taken(seed, caution):
        judge = objective(seed, caution)
        return max(judge.sure_gains(WEST, [EAST])[0], judge.sure_gains(EAST, [WEST])[0]) > 0

    assert sum(taken(seed, 0) for seed in range(20)) >= 18  # chance favours one of the two
    assert sum(taken(seed, 3) for seed in range(20)) <= 2  # 2% are expected to: Student's t, with 8 blocks
    assert objective(0, 3).sure_gains(REMOTE, [WEST])[0] > 0


def test_plans_are_compared_on_the_same_calls():
    judge = objective(0, 0)
    assert [judge.gains(WEST, [TWIN], effort)[0][0] for effort in range(judge.efforts)] == [0, 0, 0]


def test_a_search_does_not_see_the_judges_calls_at_the_same_seed_and_length():
    search = objective(0, 0)
    city, stream = search.problem.city, search.stream
    searched = stream.records(city.plan(WEST)).calls
    judged = Sampling(days=stream.block_days, warmup=1, seed=0).calls(city, 0)
    assert (searched.start, searched.end) == (judged.start, judged.end)
    assert not set(searched.time) & set(judged.time)
