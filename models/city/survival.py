"""Survival curves: a patient's chance, given the minutes until first care."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from siaga.models.arrays import Floats
from siaga.models.schema import Minutes, Schema, Share

# Time standards are inclusive, and 0.1 + 0.2 must not miss a standard of 0.3.
SLACK_MINUTES = 1e-7


class Step(Schema):
    """1 up to and including the class's target, then 0."""

    curve: Literal["step"] = "step"


class Logistic(Schema):
    """1 / (1 + exp(a + b t)). The defaults are for cardiac arrest."""

    curve: Literal["logistic"]
    a: float = Field(0.26, ge=-100, le=100)
    b: float = Field(0.139, gt=0, le=100)


class Points(Schema):
    """Straight lines through (minutes, survival) points, level before the first and after the last."""

    curve: Literal["table"]
    points: tuple[tuple[Minutes, Share], ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _falling(self) -> Self:
        if any(t0 >= t1 or s0 < s1 for (t0, s0), (t1, s1) in pairwise(self.points)):
            raise ValueError("list the points by rising minutes, with survival that never rises")
        return self


def _spelled_out(value: Any) -> Any:
    return {"curve": value} if isinstance(value, str) else value


def _kind(value: Any) -> str:
    return f"<{value.get('curve') if isinstance(value, dict) else getattr(value, 'curve', None)}>"


Curve = Annotated[
    Annotated[Step, Tag("<step>")] | Annotated[Logistic, Tag("<logistic>")] | Annotated[Points, Tag("<table>")],
    Discriminator(_kind, custom_error_type="curve", custom_error_message="Give a curve of step, logistic or table"),
    BeforeValidator(_spelled_out),
]


def survival(curve: Curve, target: float, minutes: Floats) -> Floats:
    """Survival at each response time. A call that is never reached (inf or NaN) scores 0."""
    if isinstance(curve, Step):
        return (minutes <= target + SLACK_MINUTES).astype(float)
    if isinstance(curve, Logistic):
        chance = 1 / (1 + np.exp(np.minimum(curve.a + curve.b * minutes, 700)))
    else:
        at, levels = np.array(curve.points).T
        chance = np.interp(minutes, at, levels)
    return np.where(np.isfinite(minutes), chance, 0.0)


def noisy_survival(curve: Curve, target: float, drive: Floats, noise: float, delay: float) -> Floats:
    """Mean survival for a finite expected drive that is multiplied by Triangular(1 - noise, 1, 1 + noise)."""
    if noise == 0:
        return survival(curve, target, drive + delay)
    if isinstance(curve, Step):
        x = np.clip(((target - delay) / np.maximum(drive, 1e-9) - 1) / noise, -1, 1)
        return np.where(x < 0, (1 + x) ** 2 / 2, 1 - (1 - x) ** 2 / 2)
    x = np.linspace(-1, 1, 21)[1:-1]
    weights = (1 - abs(x)) / (1 - abs(x)).sum()
    return np.asarray(survival(curve, target, drive[..., None] * (1 + noise * x) + delay) @ weights)
