"""A figure as plain data. One description is drawn by Plotly for the page and notebooks, and by Matplotlib for
papers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes and dashes back them up.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
INK, GREY, FAINT = "#1c2430", "#6b7480", "#e3e7ec"
SEQUENTIAL = ("#fdf0d5", "#f6c177", "#e0803f", "#c2503f", "#8f2f57")
DIVERGING = ("#a34700", "#f0a860", "#eeeeee", "#79b4d9", "#08508c")
Symbol = Literal["circle", "diamond", "square", "triangle-up", "cross"]
SYMBOLS: tuple[Symbol, ...] = ("circle", "diamond", "square", "triangle-up", "cross")
Dash = Literal["solid", "dash", "dot"]
DASHES: tuple[Dash, ...] = ("solid", "dash", "dot")
Numbers = Sequence[float] | NDArray[Any]


def colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def stroke(place: int) -> tuple[str, Dash]:
    """Neighbours differ in their dashes, and so do lines whose colour has come round again."""
    return colour(place), DASHES[(place % 2 + place // len(COLOURS)) % len(DASHES)]


@dataclass(frozen=True)
class Series:
    name: str  # in the legend, unless empty
    x: Numbers
    y: Numbers
    # Arrows are a tail, a head and a NaN each; areas are rings, each ended by a NaN.
    style: Literal["line", "steps", "points", "arrows", "labels", "areas"] = "line"
    colour: str = COLOURS[0]
    dash: Dash = "solid"
    width: float = 2
    size: float = 9
    symbol: Symbol = "circle"
    error: Numbers | None = None  # half-widths, along the axis of values
    text: Sequence[str] | None = None  # drawn on the points
    hover: Sequence[str] | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    note: str = ""
    rows: Sequence[str] | None = None  # names down the side; y is then a place among them
    is_map: bool = False
    log_x: bool = False

    @property
    def log_range(self) -> tuple[float, float]:
        """The ends of a logarithmic axis, as powers of ten. Under a decade, it might hold no labelled tick."""
        powers = np.log10(np.concatenate([series.x for series in self.series]))
        return float(powers.min() - 0.05), float(max(powers.max(), powers.min() + 1) + 0.05)


def rule(name: str, x: tuple[float, float], y: tuple[float, float], shade: str = GREY) -> Series:
    return Series(name, x, y, colour=shade, dash="dot", width=1.3)
