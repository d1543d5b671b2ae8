"""p-values adjusted for how many were looked at."""

import numpy as np

from siaga.models.arrays import Floats
from siaga.simulate.estimates import LEVEL

RISK = 1 - LEVEL


def holm(p_values: Floats) -> Floats:
    """Adjusted so that the chance of any false finding among them is kept."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def benjamini_hochberg(p_values: Floats) -> Floats:
    """Adjusted so that the expected share of false findings, among those made, is kept."""
    order = np.argsort(-p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return adjusted


def simultaneous(intervals: int) -> float:
    """The level at which so many intervals all hold together (Bonferroni)."""
    return 1 - RISK / max(intervals, 1)
