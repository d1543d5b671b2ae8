"""How long a step of a job takes: a number of minutes, or a distribution."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from siaga.models import limits
from siaga.models.arrays import Floats
from siaga.models.schema import Minutes, PositiveMinutes, Schema

Shape = Annotated[float, Field(ge=0.1, le=1e4)]


class Uniform(Schema):
    dist: Literal["uniform"]
    low: Minutes
    high: Minutes

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError("low is above high. Swap them")
        return self


class Triangular(Schema):
    dist: Literal["triangular"]
    low: Minutes
    mode: Minutes
    high: Minutes

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not (self.low <= self.mode <= self.high and self.low < self.high):
            raise ValueError("give low <= mode <= high, with low below high")
        return self


class Exponential(Schema):
    dist: Literal["exponential"]
    mean: PositiveMinutes


class Lognormal(Schema):
    """`mu` and `sigma` are those of the logarithm of minutes."""

    dist: Literal["lognormal"]
    mu: float = Field(ge=-10, le=12)
    sigma: float = Field(ge=0, le=3)


class Gamma(Schema):
    dist: Literal["gamma"]
    shape: Shape
    scale: PositiveMinutes


class Weibull(Schema):
    dist: Literal["weibull"]
    shape: Shape
    scale: PositiveMinutes


class Empirical(Schema):
    """Each of `values` is equally likely."""

    dist: Literal["empirical"]
    values: tuple[Minutes, ...] = Field(min_length=1)


def _kind(value: Any) -> str:
    if isinstance(value, dict):
        return f"<{value.get('dist')}>"
    return f"<{getattr(value, 'dist', 'number')}>"


Duration = Annotated[
    Annotated[Minutes, Tag("<number>")]
    | Annotated[Uniform, Tag("<uniform>")]
    | Annotated[Triangular, Tag("<triangular>")]
    | Annotated[Exponential, Tag("<exponential>")]
    | Annotated[Lognormal, Tag("<lognormal>")]
    | Annotated[Gamma, Tag("<gamma>")]
    | Annotated[Weibull, Tag("<weibull>")]
    | Annotated[Empirical, Tag("<empirical>")],
    Discriminator(
        _kind,
        custom_error_type="duration",
        custom_error_message="Give minutes, or a table whose dist is uniform, triangular, exponential, lognormal, "
        "gamma, weibull or empirical",
    ),
]


def empirical(minutes: Floats, slices: int = 50) -> dict[str, Any]:
    """A duration from observed ones. The means of equal slices of the sorted sample keep its mean and its shape."""
    edges = np.linspace(0, len(minutes), slices + 1)
    running = np.interp(edges, np.arange(len(minutes) + 1), np.append(0, np.sort(minutes).cumsum()))
    return {"dist": "empirical", "values": (np.diff(running) / np.diff(edges)).round(2).tolist()}


def sample(duration: Duration, rng: np.random.Generator, size: int) -> Floats:
    match duration:
        case Uniform():
            minutes = rng.uniform(duration.low, duration.high, size)
        case Triangular():
            minutes = rng.triangular(duration.low, duration.mode, duration.high, size)
        case Exponential():
            minutes = rng.exponential(duration.mean, size)
        case Lognormal():
            minutes = rng.lognormal(duration.mu, duration.sigma, size)
        case Gamma():
            minutes = rng.gamma(duration.shape, duration.scale, size)
        case Weibull():
            minutes = duration.scale * rng.weibull(duration.shape, size)
        case Empirical():
            minutes = rng.choice(np.array(duration.values), size)
        case _:
            minutes = np.full(size, float(duration))
    return np.minimum(minutes, limits.MINUTES)


def moments(duration: Duration) -> tuple[float, float]:
    """Mean and variance."""
    match duration:
        case Uniform(low=a, high=b):
            return (a + b) / 2, (b - a) ** 2 / 12
        case Triangular(low=a, mode=c, high=b):
            return (a + b + c) / 3, (a * a + b * b + c * c - a * b - a * c - b * c) / 18
        case Exponential(mean=mean):
            return mean, mean**2
        case Lognormal(mu=mu, sigma=sigma):
            mean = math.exp(mu + sigma**2 / 2)
            return mean, mean**2 * math.expm1(sigma**2)
        case Gamma(shape=shape, scale=scale):
            return shape * scale, shape * scale**2
        case Weibull(shape=shape, scale=scale):
            mean = scale * math.gamma(1 + 1 / shape)
            return mean, scale**2 * math.gamma(1 + 2 / shape) - mean**2
        case Empirical(values=values):
            return float(np.mean(values)), float(np.var(values))
        case _:
            return float(duration), 0.0
