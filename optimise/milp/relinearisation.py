"""A sequence of MILPs, each linearised round the last plan that the true model accepted."""

from dataclasses import replace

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
from siaga.models.formulations.placement import counts_in, start_from, total
from siaga.models.planning.problem import Problem
from siaga.optimise.milp.backend import Milp, Outcome, build
from siaga.optimise.milp.budget_mix import best_mix
from siaga.optimise.milp.local_model import LocalModel, merit
from siaga.optimise.milp.spreading import spread_fleet
from siaga.optimise.protocol import Options
from siaga.optimise.run import OutOfTimeError, Run

ROUGH_TRIES = 4  # rejected plans in a row before single changes are measured on the true model
LAST_TRIES = 18  # rejected plans in a row before giving up


class RelinearisedOptions(Options):
    rounds: int = Field(200, ge=0, le=100_000, description="Most MILPs after the first.")
    moves: int | None = Field(None, ge=1, le=10_000, description="K at the start. Default: a twelfth of the fleet.")
    terms: int | None = Field(None, ge=1, le=100_000, description="Most terms. Default: 500, or 1.5 for each zone.")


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

    def _propose(self, milp: Milp, counts: Ints, moves: int) -> Ints | None:
        m = milp.model
        m.moves = moves
        for variable in m.component_data_objects(pyo.Var):
            variable.value = None
        with self.run.part(0.5):
            if not milp.solve(gap=0.1, nodes=15, quick=True).found:
                return None
        proposal = counts_in(m)
        changed = [
            (m.more if proposal[v, a] > counts[v, a] else m.fewer)[v, a]
            for v, a in np.argwhere(proposal != counts).tolist()
        ]
        m.tried.add(2 * total(changed) - m.changes <= len(changed) - 1)  # never this very plan again
        return proposal

    def _judge(self, counts: Ints) -> Prediction | None:
        try:
            return self.model.predict(counts) if self.problem.allows(counts) else None
        except ConvergenceError:
            self.unsettled += 1
            return None

    def improve(self, counts: Ints, rounds: int | None = None) -> tuple[Ints, Prediction]:
        problem, run, now = self.problem, self.run, self.model.predict(counts)
        moves = most_moves = self.options.moves or max(int(counts.sum()) // 12, 3)
        tries, linearised = 0, LocalModel(problem, self.model, self.model.rough(), self.terms, run)
        measured: survival.Local | None = None
        milp: Milp | None = None
        kept = (counts, now) if problem.abandons_few(now.abandoned) else None  # merit lets a plan go over the limit
        run.report(now.value)
        for done in range(self.options.rounds if rounds is None else rounds):
            if run.expired:
                break
            if milp is None:
                local = linearised.around(counts, now, measured)
                measured = measured or local
                if run.expired:
                    break
                milp = build(run, survival.neighbourhood, problem, self.terms, local, now.value)
            proposal = self._propose(milp, counts, moves)
            if run.past_checkpoint:
                break
            proposal = None if proposal is None else linearised.topped_up(proposal, local)
            then = None if proposal is None else self._judge(proposal)
            if proposal is not None and then and merit(problem, then) > merit(problem, now) + 1e-9 * abs(now.value):
                counts, now, milp, tries = proposal, then, None, 0
                measured = measured if now.memory is not None else None  # a model with no warm state is cheap to ask
                moves = min(moves + 1, most_moves)
                self.accepted += 1
                kept = (counts, now) if problem.abandons_few(now.abandoned) else kept
                run.checkpoint(rounds=done + 1)
                run.report(now.value)
            elif measured is not None and (measured.counts != counts).any():
                measured = milp = None
            elif (tries := tries + 1) >= LAST_TRIES:
                break
            elif tries >= ROUGH_TRIES and linearised.guide is not self.model:
                linearised, measured, milp, tries = replace(linearised, guide=self.model), None, None, 0
            else:  # halve K; once it is 1, take small Ks in turn
                moves = moves // 2 if moves > 3 else min(1 + tries % 3, most_moves)
        return kept or (counts, now)


def milp_start(problem: Problem, model: str, run: Run, share: float, rounds: int | None = None) -> Ints:
    """The first plan of a search that was given no start, found in a share of its time."""
    try:
        with run.part(share):
            analytic = Meslmhphf(problem.city) if model == "meslmhphf" else Queueing(problem.city)
            search = Relinearisation(problem, analytic, RelinearisedOptions(), run)
            first = search.first_plan()
            run.checkpoint(rounds=0)
            return search.improve(first, rounds)[0]
    except OutOfTimeError:
        run.repeat = None
        return spread_fleet(problem, run)
