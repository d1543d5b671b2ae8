"""Live relocation by MILP, as the simulator's adviser: soft rules, one kept model for each type, answers cached."""

import math

import numpy as np

from siaga.models.arrays import Bools, Ints
from siaga.models.city.city import City
from siaga.models.city.plan import Plan
from siaga.models.formulations.relocation import SOFT_PENALTY, Standards, live_relocation
from siaga.optimise.milp.backend import Milp
from siaga.optimise.run import Run
from siaga.optimise.solvers.relocation.standards import USUAL_ALPHA, MedanOptions, radii, standards_for, with_alphas

NEIGHBOURS = 6  # stations that a vehicle may be moved to
DESTINATIONS = 4  # stations considered in one decision
MOST_MOVES = 2  # in one decision
OF_FULL_STRENGTH = 0.9  # by default, coverage falls short below this much of what the whole plan covers
MOST_CACHED = 100_000


class MilpAdviser:
    def __init__(self, city: City, plan: Plan) -> None:
        settings, self._run = city.dispatch, Run(math.inf)
        options = MedanOptions(
            r1=settings.r1, r2=settings.r2, soft=True, capacity=settings.relocate == "relocation-medan"
        )
        self._standards: dict[int, Standards] = {}
        self._needed: dict[int, Ints] = {}
        self._models: dict[int, Milp] = {}
        self._answers: dict[tuple[int, bytes], list[tuple[int, int]]] = {}
        for kind in np.flatnonzero(city.is_primary).tolist():
            standards, counts = standards_for(city, kind, options, *radii(city, kind, options)), plan.shifts[0, kind]
            alphas = {
                name: min(USUAL_ALPHA, OF_FULL_STRENGTH * standards.share(name, counts)) for name in standards.floors
            }
            self._standards[kind] = with_alphas(
                standards, alphas if settings.alpha is None else dict.fromkeys(alphas, settings.alpha)
            )
            # What even the whole plan leaves short is no reason to solve after every call.
            self._needed[kind] = np.minimum(standards.need, standards.far @ counts)

    def falls_short(self, kind: int, free: Ints) -> bool:
        standards = self._standards[kind]
        below = any(standards.share(name, free) < alpha for name, (_, alpha) in standards.floors.items())
        return below or bool((standards.far @ free < self._needed[kind]).any())

    def moves(self, kind: int, free: Ints, moved_lately: Ints, spare_bays: Ints) -> list[tuple[int, int]]:
        spare_bays = spare_bays * self._likely_destinations(kind, free, spare_bays)
        state = np.array([free, np.minimum(free - moved_lately, MOST_MOVES), np.minimum(spare_bays, MOST_MOVES)])
        if (key := (kind, state.astype(np.int16).tobytes())) not in self._answers:
            if len(self._answers) >= MOST_CACHED:
                self._answers.clear()
            self._answers[key] = self._solve(kind, state)
        return self._answers[key]

    def _likely_destinations(self, kind: int, free: Ints, spare_bays: Ints) -> Bools:
        """The stations where one more vehicle would mend most."""
        standards = self._standards[kind]
        near, lacking = standards.near @ free, standards.far @ free < standards.need
        gain = (standards.calls * (SOFT_PENALTY * (near == 0) + (near == 1))) @ standards.near
        gain += 2 * SOFT_PENALTY * ((standards.calls + standards.calls.mean()) * lacking) @ standards.far
        return np.isin(np.arange(len(free)), np.argsort(-gain * (spare_bays > 0), kind="stable")[:DESTINATIONS])

    def _solve(self, kind: int, state: Ints) -> list[tuple[int, int]]:
        if kind not in self._models:
            self._models[kind] = Milp(
                live_relocation(self._standards[kind], NEIGHBOURS, MOST_MOVES), self._run
            ).parameters_only()
        m = self._models[kind].model
        for parameter, values in zip((m.free, m.rested, m.spare_bays), state.tolist(), strict=True):
            parameter.store_values(dict(enumerate(values)), check=False)
        twice = self._standards[kind].near @ (state[0] + state[2]) > 1
        m.may_be_twice.store_values({p: int(twice[p]) for p in m.zones}, check=False)
        for move in m.move.values():  # staying put always keeps the soft rules
            move.value = 0
        for station, count in enumerate(state[0].tolist()):
            m.vehicles[station].value = count
        for covered in (*m.once.values(), *m.twice.values()):
            covered.value = None
        if not self._models[kind].solve(gap=1e-3, nodes=20, quick=True).found:
            return []
        return [arc for arc, move in m.move.items() for _ in range(round(move.value or 0))]
