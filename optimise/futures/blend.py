"""The queueing model of several scenarios at once, as one model: the weighted mean of their survival."""

from collections.abc import Iterator, Sequence

import numpy as np

from siaga.models.analytic.prediction import AnalyticModel, Curves, Prediction
from siaga.models.arrays import Floats, Ints
from siaga.models.city.city import City


def weighted_calls(city: City) -> float:
    return max(float(city.weights @ city.demand.per_day.sum(axis=1)), 1e-300)


class _Blended(Prediction):
    parts: Sequence[Prediction]


class Blend:
    """Each scenario counts by its weight, whatever its number of calls. It abandons what the worst of them does."""

    units = "mean survival_weighted (queueing)"

    def __init__(self, models: Sequence[AnalyticModel], cities: Sequence[City], weights: Floats) -> None:
        self._models, self._cities, self._weights = models, cities, weights
        self._per_call = weights / np.array([weighted_calls(city) for city in cities])

    def predict(self, counts: Ints, near: Prediction | None = None) -> Prediction:
        warm = near.parts if isinstance(near, _Blended) else [None] * len(self._models)
        parts = [model.predict(counts, own) for model, own in zip(self._models, warm, strict=True)]
        value = float(self._per_call @ [part.value for part in parts])
        blended = _Blended(value, None, max(part.abandoned or 0 for part in parts), *parts[0][3:])
        blended.parts = parts
        return blended

    def all_busy(self, prediction: Prediction, counts: Ints) -> Floats:
        assert isinstance(prediction, _Blended)
        chances = [model.all_busy(part, counts) for model, part in zip(self._models, prediction.parts, strict=True)]
        return np.asarray(np.average(chances, axis=0, weights=self._weights))

    def rough(self) -> "Blend":
        models = [model.rough() for model in self._models]
        return self if models == list(self._models) else Blend(models, self._cities, self._weights)

    def curves(self) -> Iterator[Curves]:
        for model, share in zip(self._models, self._per_call, strict=True):
            yield from (Curves(share * calls, survival) for calls, survival in model.curves())
