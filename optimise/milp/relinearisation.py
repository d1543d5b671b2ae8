"""A sequence of MILPs, each linearised round the last plan that the true model accepted."""

import math
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from siaga.models.analytic.linearisation import survival_terms
from siaga.models.analytic.meslmhphf import Meslmhphf
from siaga.models.analytic.prediction import AnalyticModel, Prediction
from siaga.models.analytic.queueing import Queueing
from siaga.models.analytic.workload import busy_fractions
from siaga.models.arrays import Bools, Floats, Ints
from siaga.models.errors import ConvergenceError, InfeasibleError
from siaga.models.formulations import survival
from siaga.models.formulations.placement import counts_in, start_from, total
from siaga.models.planning.problem import OVER_LIMIT, Problem
from siaga.optimise.milp.backend import Milp, Outcome, build
from siaga.optimise.milp.spreading import spread_fleet
from siaga.optimise.protocol import Options
from siaga.optimise.run import OutOfTimeError, Run
from siaga.optimise.search.space import Space

MEASURED_PAIRS = 12_000_000  # single changes × zones × stations that one linearisation may cost
LAST_TRIES = 18  # rejected plans in a row before giving up


class RelinearisedOptions(Options):
    rounds: int = Field(200, ge=0, le=100_000, description="Most MILPs after the first.")
    moves: int | None = Field(None, ge=1, le=10_000, description="K at the start. Default: a twelfth of the fleet.")
    terms: int | None = Field(None, ge=1, le=100_000, description="Most terms. Default: 500, or 1.5 for each zone.")


class Relinearisation:
    def __init__(self, problem: Problem, model: AnalyticModel, options: RelinearisedOptions, run: Run) -> None:
        self.problem, self.model, self.options, self.run = problem, model, options, run
        self.mixed = problem.with_fixed_mix()
        if (
            all(x is None for x in (problem.fleet, problem.start, problem.max_moves))
            and not problem.city.is_primary.all()
        ):
            self.mixed = self._best_mix()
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

    def _best_mix(self) -> Problem:
        """The first model cannot weigh the roles, so it is given the split of the budget that is best when spread."""
        problem = self.problem
        step = problem.costs[problem.city.is_primary].min() / max(problem.spendable, 1e-9)

        @cache
        def worth(given_up: int) -> float:
            try:
                return self.merit(self.model.predict(spread_fleet(problem.with_fixed_mix(given_up * step), self.run)))
            except (InfeasibleError, ConvergenceError):
                return -math.inf

        low, high = 0, int(0.75 / step)
        while high > low and not self.run.expired:
            left, right = low + (high - low) // 3, high - (high - low) // 3
            low, high = (left + 1, high) if worth(right) > worth(left) else (low, right - 1)
        return problem.with_fixed_mix(low * step if worth(low) > -math.inf else None)

    def merit(self, prediction: Prediction) -> float:
        return prediction.value * (1 - OVER_LIMIT * min(max(-(self._headroom(prediction) or 0), 0), 1e3))

    def _headroom(self, prediction: Prediction) -> float | None:
        limit = self.problem.max_abandoned
        return None if limit is None else math.log(max(limit, 1e-9) / max(prediction.abandoned or 0, 1e-12))

    def first_plan(self) -> Ints:
        run = self.run
        if (given := Space(self.problem, run.rng).warm_start()) is not None:
            return given
        breaks = survival.uniform_breaks(self.terms, self.unit, self.fleet, 8 if len(self.terms.weight) > 100 else 40)
        counts = spread_fleet(self.mixed, run)
        milp = build(run, survival.uniform, self.mixed, self.terms, self.unit, breaks).publish()
        start_from(milp.model, counts)
        with run.part(0.4 if self.options.rounds else 1):
            self.first = milp.solve(gap=1e-3 if self.options.rounds else 0, nodes=50 if self.options.rounds else None)
        return counts_in(milp.model) if self.first.found else counts

    def _local(self, counts: Ints, now: Prediction, measured: survival.Local | None) -> survival.Local:
        def u(counts: Ints) -> Floats:
            return -np.log(np.clip(self.model.all_busy(now, np.maximum(counts, 0)), 1e-9, 1)).ravel()

        here = u(counts)
        step = np.array([u(counts + 1) - here, u(counts - 1) - here])
        if measured is not None:  # what the terms miss changes slowly, so it is kept while it still finds gains
            fresh = (counts == measured.counts).ravel()
            missed, log_abandoned = measured.correction, measured.log_abandoned
            known = np.array([fresh, fresh & (counts.ravel() > 0)])
        else:
            gains, log_abandoned, known = self._single_changes(counts, now)
            missed = gains - survival.single_changes(self.terms, here, step)
        missed, log_abandoned = (
            np.where(known, table, self._by_type(table, known)) for table in (missed, log_abandoned)
        )
        return survival.Local(counts, here, step, missed, log_abandoned, self._headroom(now))

    def _by_type(self, table: Floats, known: Bools) -> Floats:
        """Each type's mean over the known posts, laid out like `table` (2, post)."""
        shape = (2, *self.problem.most.shape)
        means = (table * known).reshape(shape).sum(axis=2) / np.maximum(known.reshape(shape).sum(axis=2), 1)
        return np.repeat(means, shape[2], axis=1)

    def _single_changes(self, counts: Ints, now: Prediction) -> tuple[Floats, Floats, Bools]:
        """The model's own answer for one vehicle more or fewer at each post, or at a sample in a large city."""
        problem, flat = self.problem, counts.ravel()
        changes = np.argwhere([flat < problem.most.ravel(), flat > problem.rules.least.ravel()])
        most = max(MEASURED_PAIRS // problem.city.outbound.size, 8 * len(counts))
        changes = self.run.rng.permutation(changes)[:most]

        def changed(change: Ints) -> Prediction:
            trial = flat.copy()
            trial[change[1]] += 1 - 2 * change[0]
            return self.model.predict(trial.reshape(counts.shape), now)

        same = self.model.predict(counts, now)
        gains, log_abandoned, known = np.zeros((3, 2, len(flat)))
        for (way, post), result in zip(changes, self.run.map(changed, list(changes)), strict=True):
            if result is not None:
                gains[way, post], known[way, post] = result.value - same.value, 1
                log_abandoned[way, post] = math.log(max(result.abandoned or 0, 1e-12) / max(same.abandoned or 0, 1e-12))
        return gains, log_abandoned, known > 0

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

    def improve(self, counts: Ints) -> tuple[Ints, Prediction]:
        run, now = self.run, self.model.predict(counts)
        moves = most_moves = self.options.moves or max(int(counts.sum()) // 12, 3)
        tries = 0
        measured: survival.Local | None = None
        milp: Milp | None = None
        run.report(now.value)
        for _ in range(self.options.rounds):
            if run.expired:
                break
            if milp is None:
                local = self._local(counts, now, measured)
                measured = measured or local
                if run.expired:
                    break
                milp = build(run, survival.neighbourhood, self.problem, self.terms, local, now.value)
            proposal = self._propose(milp, counts, moves)
            then = None if proposal is None else self._judge(proposal)
            if proposal is not None and then and self.merit(then) > self.merit(now) + 1e-9 * abs(now.value):
                counts, now, milp, tries = proposal, then, None, 0
                measured = measured if now.memory is not None else None  # a model with no warm state is cheap to ask
                moves = min(moves + 1, most_moves)
                self.accepted += 1
                run.report(now.value)
            elif measured is not None and (measured.counts != counts).any():
                measured = milp = None
            elif (tries := tries + 1) >= LAST_TRIES:
                break
            else:  # halve K; once it is 1, take small Ks in turn
                moves = moves // 2 if moves > 3 else min(1 + tries % 3, most_moves)
        return counts, now


def milp_start(problem: Problem, model: str, run: Run, share: float) -> Ints:
    """A search's first plan, found in a share of its time."""
    try:
        with run.part(share):
            analytic = Meslmhphf(problem.city) if model == "meslmhphf" else Queueing(problem.city)
            search = Relinearisation(problem, analytic, RelinearisedOptions(), run)
            return search.improve(search.first_plan())[0]
    except OutOfTimeError:
        return spread_fleet(problem, run)
