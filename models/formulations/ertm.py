"""Least expected response time. Each step of `siaga.models.analytic.response` is a group of MEXCLP's.

    minimise  least + Σ_g w_g (1 - Σ_n (1 - q) q^(n-1) x_gn)      subject to  Σ_n x_gn ≤ vehicles at g's stations

This has the optimum of the usual form, with a variable for each zone, station and rank, and is far smaller.
"""

import pyomo.environ as pyo

from siaga.models.analytic.coverage import Coverage
from siaga.models.formulations.mexclp import expected_cover
from siaga.models.formulations.placement import Model, placement
from siaga.models.planning.problem import Problem


def ertm(problem: Problem, vehicle: int, steps: Coverage, busy: float, least: float) -> Model:
    m = placement(problem, "ertm")
    saved = expected_cover(m, problem, vehicle, steps, busy, by_zone=False)
    m.call_minutes = pyo.Objective(expr=least + float(steps.calls.sum()) - saved)
    return m
