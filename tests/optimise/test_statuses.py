"""`optimal` and `infeasible` against every plan there is, on small random cities under random rules."""

from itertools import permutations, product

import numpy as np
import pytest
from builders import call_class, make_city

import siaga

SEEDS = 40
STATIONS, TARGETS, BIKE_COST = 4, (8, 12), 0.5
EVERY_PLAN = np.array(list(product(range(5), repeat=STATIONS)))
EVERY_PLAN = np.array(
    [[vans, bikes] for vans in EVERY_PLAN if 0 < sum(vans) < 5 for bikes in EVERY_PLAN[EVERY_PLAN.sum(axis=1) < 3]]
)
BUSY = ("mexclp", "malp", "ertm")
STANDARDS = {"r1": 9, "r2": 20, "alpha": 0.3, "move_cost": 0.2}


class Case:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)

        def sometimes(value, otherwise=None, chance=0.35):
            return value if rng.random() < chance else otherwise

        self.minutes, self.calls = rng.integers(1, 24, (STATIONS, 5)), rng.integers(1, 9, (2, 5))
        self.between = rng.integers(2, 15, (STATIONS, STATIONS)) * (1 - np.eye(STATIONS))
        bikes = sometimes(1, 0, 0.6)
        self.rules = {
            "capacity": sometimes(rng.integers(1, 4, STATIONS), np.full(STATIONS, 9)),
            "most": sometimes(rng.integers(0, 4, (2, STATIONS)), np.full((2, STATIONS), 9)) * [[1], [bikes]],
            "fixed": sometimes(np.arange(STATIONS) == 0, np.zeros(STATIONS, bool)),
            "cost": sometimes(rng.choice([0, 0.5, 1, 5], STATIONS), np.zeros(STATIONS)),
        }
        least = sometimes(rng.multinomial(2, [1 / 8] * 8).reshape(2, -1), 0, 0.25)
        self.rules["least"] = np.minimum(least, np.minimum(self.rules["most"], self.rules["capacity"] // 2))
        self.rules["fixed"] &= self.rules["most"].any(axis=0)
        self.present = np.array([rng.multinomial(size, [1 / STATIONS] * STATIONS) for size in (3, bikes)])
        classes = {
            name: call_class(target, 20, weight=int(rng.integers(1, 4)))
            for name, target in zip("ab", TARGETS, strict=True)
        }
        vehicles = {"van": {"role": "primary"}, "bike": {"role": "secondary", "cost": BIKE_COST}}
        policy = {"policy": str(rng.choice(["loss", "fifo", "priority-reroute"]))}
        tables = {"station_station": self.between}
        self.city = make_city(
            self.minutes, self.calls, classes, vehicles, tables, self.present, self.rules, dispatch=policy
        )
        self.asked = sometimes(
            {"budget": rng.choice([1.5, 2])}, {"fleet": {"van": int(rng.integers(1, 5)), "bike": bikes}}
        )
        self.asked |= {"max_stations": sometimes(int(rng.integers(1, 4))), "opening_budget": sometimes(1.0, chance=0.2)}
        self.moves = sometimes(int(rng.integers(3))) if "fleet" in self.asked else None

    def plans(self, moves):
        n, rules, asked = EVERY_PLAN, self.rules, self.asked
        held, sizes = n.sum(axis=1), n.sum(axis=2)
        keeps = ((rules["least"] <= n) & (n <= rules["most"])).all(axis=(1, 2))
        keeps &= ((rules["fixed"] <= held) & (held <= rules["capacity"])).all(axis=1)
        keeps &= (held > 0).sum(axis=1) <= (asked["max_stations"] or 9)
        keeps &= (held > 0) @ rules["cost"] <= (asked["opening_budget"] or 99)
        if "budget" in asked:
            return n[keeps & (sizes @ [1, BIKE_COST] + (held > 0) @ rules["cost"] <= asked["budget"])]
        fleet = list(asked["fleet"].values())
        if moves is not None:
            withdrawn = np.maximum(self.present.sum(axis=1) - fleet, 0).sum()
            keeps &= np.maximum(self.present - n, 0).sum(axis=(1, 2)) <= moves + withdrawn
        return n[keeps & (sizes == fleet).all(axis=1)]

    def worth(self, name, options, counts):
        """Higher is better; None where the model's own standards are missed."""
        vans, calls = counts[0], self.calls.sum(axis=0)
        nearest = self.minutes[vans > 0].min(axis=0)
        covering = np.array([vans @ (self.minutes <= target) for target in TARGETS])
        kept = self.rules["fixed"] | self.rules["least"].any(axis=0)
        if nearest.max() > options.get("standard", 99) or (
            (vans > 0) | (kept & (self.rules["most"][0] > 0))
        ).sum() > options.get("p", 9):
            return None
        if name == "ertm":
            return -calls @ self.expected_response(vans)
        if name == "relocation":
            near, far = (vans @ (self.minutes <= STANDARDS[radius]) for radius in ("r1", "r2"))
            reachable = (self.rules["most"][0] > 0).any()
            if (reachable and not far.all()) or calls @ (near > 0) < STANDARDS["alpha"] * calls.sum():
                return None
            homes, posts = (np.repeat(range(STATIONS), n) for n in (self.present[0], vans))
            paired = min(len(homes), len(posts))
            ways = product(permutations(homes, paired), permutations(posts, paired))
            return calls @ (near > 1) - 0.2 * min(self.between[list(a), list(b)].sum() for a, b in ways)
        cost = self.rules["cost"] if self.rules["cost"].any() else np.ones(STATIONS)
        return {
            "lscp": -cost @ ((vans > 0) | kept),
            "mclp": (self.calls * (covering > 0)).sum(),
            "p-median": -calls @ nearest,
            "p-center": -nearest.max(),
            "mexclp": (self.calls * (1 - 0.3**covering)).sum(),
            "malp": (self.calls * (1 - 0.3**covering >= 0.9)).sum(),
        }[name]

    def expected_response(self, vans):
        """The n-th nearest van goes if it is free and those before it are not."""
        longest = self.minutes[self.rules["most"][0] > 0].max()
        times = np.sort(np.repeat(self.minutes, vans, axis=0), axis=0)
        return 0.7 * 0.3 ** np.arange(len(times)) @ times + 0.3 ** len(times) * longest

    def options(self, name):
        p = {"p": 2} if self.rng.random() < 0.3 and self.asked.get("fleet", {}).get("van", 0) >= 2 else {}
        standard = {"standard": 15} if self.rng.random() < 0.4 else {}
        own = {"lscp": {"standard": 16} | p, "mclp": p, "relocation": STANDARDS}
        return {"busy": 0.3} if name in BUSY else own.get(name, standard | p)


@pytest.mark.parametrize("name", ["lscp", "mclp", "p-median", "p-center", *BUSY, "relocation"])
def test_a_models_claims_hold(name):
    statuses = []
    for seed in range(SEEDS):
        case = Case(seed)
        options, moves = case.options(name), case.moves if name in (*BUSY, "relocation") else None
        values = [value for plan in case.plans(moves) if (value := case.worth(name, options, plan)) is not None]
        found = siaga.solve(case.city, name, options, max_moves=moves, jobs=1, time_limit=600, **case.asked)
        statuses.append(found.status)
        sign = 1 if found.maximise else -1
        if "fleet" in case.asked:
            assert found.status == ("optimal" if values else "infeasible"), seed
        assert found.status in (("optimal", "feasible", "no_solution") if values else ("infeasible", "no_solution")), (
            seed
        )
        if found.plan is not None:
            assert sign * found.objective == pytest.approx(case.worth(name, options, found.plan.counts)), seed
        if found.status == "optimal":
            assert sign * found.objective == pytest.approx(max(values)), seed
        if found.bound is not None:
            assert sign * found.bound >= max(values) - 1e-3, seed
    assert {"optimal", "feasible", "infeasible"} <= set(statuses)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("survival-milp", {"rounds": 1}),
        ("evolutionary", {"evaluations": 1, "population": 2}),
        ("cross-entropy", {"evaluations": 1, "objective": "queueing"}),
        ("local-search", {"evaluations": 0, "start": "spread"}),
        ("simopt", {"evaluations": 0, "start": "spread", "days": 20}),
    ],
)
def test_a_search_says_infeasible_just_where_there_is_no_plan(name, options):
    statuses = []
    for seed in range(SEEDS // 2):
        case, limit = Case(seed), 0.001 if seed % 3 == 0 else None
        plans = case.plans(case.moves)
        found = siaga.solve(
            case.city, name, options, max_moves=case.moves, max_abandoned=limit, jobs=1, time_limit=600, **case.asked
        )
        statuses.append(found.status)
        assert found.status in (("feasible", *["no_solution"] * bool(limit)) if len(plans) else ("infeasible",)), seed
        assert found.plan is None or (plans == found.plan.counts).all(axis=(1, 2)).any(), seed
    assert set(statuses) == {"feasible", "infeasible", "no_solution"}
