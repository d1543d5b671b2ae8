"""A sequence of MILPs, each linearised round the last plan that the true model accepted."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from siaga.models.analytic.linearisation import survival_terms
from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.prediction import AnalyticModel, Prediction
from siaga.models.analytic.queueing import Queueing
from siaga.models.analytic.workload import busy_fractions
from siaga.models.arrays import Ints
from siaga.models.errors import ConvergenceError
from siaga.models.formulations import survival
from siaga.models.formulations.placement import Model, counts_in, start_from, total
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Milp, Outcome, build
from siaga.optimise.milp.budget_mix import best_mix
from siaga.optimise.milp.exchanges import Exchanges
from siaga.optimise.milp.local_model import LocalModel, merit
from siaga.optimise.milp.spreading import spread_fleet
from siaga.optimise.protocol import Options
from siaga.optimise.run import OutOfTimeError, Run

ROUGH_TRIES = 4  # rejected plans in a row before single changes are measured on the true model
LAST_TRIES = 18  # rejected plans in a row before giving up
STALLED_TRIES = 2  # the same, where exchanges have failed already and a MILP is slow
STALLED_GAIN = 1e-4  # there, a measuring of single changes that leads to no more than this share is the last
QUICK_TERMS = 100  # with no more than these, it is quick
STALE_EXCHANGES, FRESH_EXCHANGES = 3, 10  # rejected in a row, with single changes measured earlier or just now


class RelinearisedOptions(Options):
    rounds: int = Field(200, ge=0, le=100_000, description="Most plans tried after the first MILP's.")
    moves: int | None = Field(None, ge=1, le=10_000, description="K at the start. Default: a twelfth of the fleet.")
    terms: int | None = Field(None, ge=1, le=100_000, description="Most terms. Default: 500, or 1.5 for each zone.")
    exchanges: bool = Field(True, description="Try greedy moves on the linearised model before each MILP.")


class Relinearisation:
    def __init__(self, problem: Problem, model: AnalyticModel, options: RelinearisedOptions, run: Run) -> None:
        self.problem, self.model, self.options, self.run = problem, model, options, run
        self.mixed = best_mix(problem, model, run)
        assert self.mixed.fleet is not None
        city, fleet = problem.city, self.mixed.fleet
        self.fleet = fleet
        self.unit = np.repeat(-np.log(busy_fractions(city, fleet)), len(city.stations))
        usable = problem.most > 0
        typical = self.unit * (usable * (fleet / np.maximum(usable.sum(axis=1), 1))[:, None]).ravel()
        self.terms = survival_terms(
            model.curves(), usable.ravel(), typical, options.terms or max(500, 3 * len(city.zones) // 2)
        )
        self.first = Outcome("no_solution")
        self.accepted = self.unsettled = 0

    def first_plan(self) -> Ints:
        run = self.run
        breaks = survival.uniform_breaks(self.terms, self.unit, self.fleet, 8 if len(self.terms.weight) > 100 else 40)
        counts = spread_fleet(self.mixed, run)
        milp = build(run, survival.uniform, self.mixed, self.terms, self.unit, breaks).publish()
        start_from(milp.model, counts)
        with run.part(0.4 if self.options.rounds else 1):
            self.first = milp.solve(gap=1e-3 if self.options.rounds else 0, nodes=50 if self.options.rounds else None)
        if not self.first.found:
            return counts
        # Under a heavy load, one busy fraction is so far out that the even spread may be the better plan.
        return max(counts_in(milp.model), counts, key=self._merit) if self.options.rounds else counts_in(milp.model)

    def _merit(self, counts: Ints) -> float:
        prediction = self._judge(counts)
        return -np.inf if prediction is None else merit(self.problem, prediction)

    def _judge(self, counts: Ints) -> Prediction | None:
        try:
            return self.model.predict(counts) if self.problem.allows(counts) else None
        except ConvergenceError:
            self.unsettled += 1
            return None

    @property
    def exchanges_apply(self) -> bool:
        """They know nothing of a budget's mix, or of abandoned calls."""
        return self.options.exchanges and self.problem.fleet is not None and self.problem.max_abandoned is None

    def improve(self, counts: Ints, rounds: int | None = None, milps: bool = True) -> tuple[Ints, Prediction]:
        """Without `milps`, it ends when exchanges find nothing."""
        problem, run, now = self.problem, self.run, self.model.predict(counts)
        moves = most_moves = self.options.moves or max(int(counts.sum()) // 12, 3)
        tries, linearised = 0, LocalModel(problem, self.model, self.model.rough(), self.terms, run)
        slow = self.exchanges_apply and len(self.terms.weight) > QUICK_TERMS
        measured: survival.Local | None = None
        here: _Around | None = None
        measured_at = now.value
        kept = (counts, now) if problem.abandons_few(now.abandoned) else None  # merit lets a plan go over the limit
        run.report(now.value)
        for done in range(self.options.rounds if rounds is None else rounds):
            if run.expired:
                break
            if here is None:
                here = _Around(self, linearised.around(counts, now, measured), now.value)
                if measured is None:
                    measured, measured_at = here.local, now.value
                if run.expired:
                    break
            stale = measured is not None and (measured.counts != counts).any()
            proposal = here.by_exchanges(moves, STALE_EXCHANGES if stale else FRESH_EXCHANGES)
            if by_milp := proposal is None:
                if stale and slow and now.value < measured_at * (1 + STALLED_GAIN):
                    break
                if stale and self.exchanges_apply:
                    measured, here, moves = None, None, max(moves, most_moves // 2)
                    continue
                if not milps:
                    break
                proposal = here.by_milp(moves)
            if run.past_checkpoint:
                break
            proposal = None if proposal is None else linearised.topped_up(proposal, here.local)
            then = None if proposal is None else self._judge(proposal)
            if proposal is not None and then and merit(problem, then) > merit(problem, now) + 1e-9 * abs(now.value):
                counts, now, here, tries = proposal, then, None, 0
                measured = measured if now.memory is not None else None  # a model with no warm state is cheap to ask
                moves = min(moves + 1, most_moves)
                self.accepted += 1
                kept = (counts, now) if problem.abandons_few(now.abandoned) else kept
                run.checkpoint(rounds=done + 1)
                run.report(now.value)
            elif not by_milp:
                moves = max(moves // 2, 1)
            elif stale:
                measured = here = None
            elif (tries := tries + 1) >= (min(STALLED_TRIES, LAST_TRIES) if slow else LAST_TRIES):
                break
            elif tries >= ROUGH_TRIES and linearised.guide is not self.model:
                linearised, measured, here, tries = replace(linearised, guide=self.model), None, None, 0
            else:  # halve K; once it is 1, take small Ks in turn
                moves = moves // 2 if moves > 3 else min(1 + tries % 3, most_moves)
        return kept or (counts, now)


class _Around:
    """The plans that the model round one plan proposes, none of them twice."""

    def __init__(self, search: Relinearisation, local: survival.Local, value: float) -> None:
        self._search, self.local, self._value = search, local, value
        self._exchanged: dict[bytes, Ints] = {}

    @cached_property
    def _exchanges(self) -> Exchanges:
        return Exchanges(self._search.problem, self._search.terms, self.local)

    def by_exchanges(self, moves: int, most_tries: int) -> Ints | None:
        if not self._search.exchanges_apply or len(self._exchanged) >= most_tries:
            return None
        if (proposal := self._exchanges.best(moves, self._exchanged)) is not None:
            self._exchanged[proposal.tobytes()] = proposal
        return proposal

    @cached_property
    def _milp(self) -> Milp:
        search = self._search
        milp = build(search.run, survival.neighbourhood, search.problem, search.terms, self.local, self._value)
        for proposal in self._exchanged.values():
            self._forbid(milp.model, proposal)
        return milp

    def by_milp(self, moves: int) -> Ints | None:
        if self._search.run.expired:
            return None
        m = self._milp.model
        m.moves = moves
        for variable in m.component_data_objects(pyo.Var):
            variable.value = None
        with self._search.run.part(0.5):
            if not self._milp.solve(gap=0.1, nodes=15, quick=True).found:
                return None
        self._forbid(m, proposal := counts_in(m))
        return proposal

    def _forbid(self, m: Model, plan: Ints) -> None:
        counts = self.local.counts
        changed = [
            (m.more if plan[v, a] > counts[v, a] else m.fewer)[v, a] for v, a in np.argwhere(plan != counts).tolist()
        ]
        m.tried.add(2 * total(changed) - m.changes <= len(changed) - 1)


def milp_start(problem: Problem, model: str, run: Run, share: float, rounds: int | None = None) -> Ints:
    """The first plan of a search that was given no start, found in a share of its time."""
    try:
        with run.part(share):
            analytic = Meslmhphf(problem.city) if model == "meslmhphf" else Queueing(problem.city)
            search = Relinearisation(problem, analytic, RelinearisedOptions(), run)
            first = spread_fleet(problem, run) if search.exchanges_apply else search.first_plan()
            run.checkpoint(rounds=0)
            return search.improve(first, rounds, milps=not search.exchanges_apply)[0]
    except OutOfTimeError:
        run.repeat = None
        return spread_fleet(problem, run)
