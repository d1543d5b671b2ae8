"""An analytic prediction of what the simulator will show.

inputs      the city as arrays, slot by slot
homeward    where vehicles are that are free and still driving home
asking      the chance that each post answers a call
neighbours  how much more often posts that back each other up are full together
loads       the fixed point of the posts' loads
outcome     what becomes of the calls while nobody waits
waiting     the queue, and what becomes of the calls in it
model       these steps, for one plan
"""

from siaga.models.analytic.queueing.model import Queueing

__all__ = ["Queueing"]
