from builders import varied_city

from siaga.models.planning.rules import Rules
from siaga.optimise.milp.spreading import in_turn
from siaga.optimise.posing import pose


def test_primary_types_go_first_then_the_most_numerous_then_the_first_listed():
    def order(**fleet):
        problem = pose(Rules(fleet=fleet), varied_city(0))
        return [problem.city.vehicle_names[v] for v in in_turn(problem)]

    assert order(als=1, bike=3, bls=2, car=4) == ["bls", "als", "car", "bike"]
    assert order(als=2, bike=2, bls=2) == ["als", "bls", "bike"]
