"""The most that any plan for a fleet could reach.

places      where a free vehicle can be
values      what a vehicle at a place is worth to a call, at best
placing     what n free vehicles are worth, were they placed at their best for each call
busy        how few vehicles can be free, given the least work that the calls bring
survival    which policies that covers, and the bound
"""

from siaga.optimise.bound.survival import Bound, survival_bound

__all__ = ["Bound", "survival_bound"]
