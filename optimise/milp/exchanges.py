"""A greedy answer to the MILP round a plan, at a hundredth of its cost: vehicles move while its terms say that pays."""

from collections.abc import Container

import numpy as np
from scipy import sparse

from siaga.models.analytic.linearisation import Terms
from siaga.models.arrays import Floats, Ints
from siaga.models.formulations import survival
from siaga.models.planning.problem import Problem

MORE, FEWER = range(2)
LOOKED_AT = 40  # moves, for each one that is wanted


class Exchanges:
    """For a fixed fleet. Each post gains or loses one vehicle at most, as in `survival.neighbourhood`."""

    def __init__(self, problem: Problem, terms: Terms, local: survival.Local) -> None:
        self._problem, self._counts, self._members = problem, local.counts, sparse.csc_array(terms.members)
        self._at_risk = terms.weight * np.exp(-(terms.members @ local.u))  # (term)
        self._growth = np.expm1(-local.step)  # (2, post), of what its terms have at risk
        singles = local.correction + survival.single_changes(terms, local.u, local.step)
        self._unexplained = singles + self._growth * (self._at_risk @ terms.members)
        flat, kind = local.counts.ravel(), np.arange(local.counts.size) // local.counts.shape[1]
        self._from = np.flatnonzero(flat > problem.rules.least.ravel())
        shared = (self._members[:, self._from].T @ (self._members * self._at_risk[:, None])).toarray()
        gains = singles[FEWER, self._from, None] + singles[MORE]
        gains -= self._growth[FEWER, self._from, None] * self._growth[MORE] * shared
        possible = (kind[self._from, None] == kind) & (flat < problem.most.ravel())
        possible[np.arange(len(self._from)), self._from] = False
        self._ranked = np.argwhere(possible)[np.argsort(-gains[possible], kind="stable")]

    def best(self, moves: int, tried: Container[bytes]) -> Ints | None:
        """Up to `moves` moves. The first need not promise a gain, but no plan that was `tried` is passed through."""
        plan, at_risk, made = self._counts.ravel().copy(), self._at_risk, 0
        for row, destination in self._ranked[: LOOKED_AT * (moves + 2)].tolist():
            posts = [destination, self._from[row]]
            if (plan[posts] != self._counts.flat[posts]).any():
                continue
            gain, left = self._moved(at_risk, posts)
            trial = plan.copy()
            trial[posts] += (1, -1)
            fresh = trial.tobytes() not in tried
            if (gain > 0 or not made) and fresh and self._problem.allows(trial.reshape(self._counts.shape)):
                plan, at_risk, made = trial, left, made + 1
                if made == moves:
                    break
        return plan.reshape(self._counts.shape) if made else None

    def _moved(self, at_risk: Floats, posts: list[int]) -> tuple[float, Floats]:
        """The gain from one vehicle more at the first post and one fewer at the second, and what is then at risk."""
        left, starts = at_risk.copy(), self._members.indptr
        for way, post in enumerate(posts):
            left[self._members.indices[starts[post] : starts[post + 1]]] *= 1 + self._growth[way, post]
        return float(at_risk.sum() - left.sum() + self._unexplained[[MORE, FEWER], posts].sum()), left
