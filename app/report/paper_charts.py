"""Charts as SVG or PDF, drawn with no browser."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from siaga.report.chart import FAINT, INK, Chart, Numbers, Series

_MARKERS = {"circle": "o", "diamond": "D", "square": "s", "triangle-up": "^", "cross": "P"}
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_STYLE: Any = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "siaga",
    "pdf.fonttype": 42,
    "text.parse_math": False,
}


def _draw(axes: Any, chart: Chart, series: Series) -> Any:
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    if series.error is not None:
        axes.errorbar(
            x,
            y,
            **{"xerr" if chart.rows else "yerr": np.nan_to_num(series.error, posinf=0)},
            fmt="none",
            ecolor=series.colour,
            lw=1,
        )
    for at_x, at_y, text in zip(x, y, series.text or (), strict=False):
        inside = series.style == "points"
        axes.text(
            at_x,
            at_y,
            text,
            ha="center",
            va="center_baseline" if inside else "bottom",
            color="white" if inside else INK,
            size=6 if inside else 8,
            zorder=4,
        )
    if series.style == "labels":
        return None
    if series.style == "areas":
        return axes.add_patch(PathPatch(_rings(x, y), fc=series.colour, ec=FAINT, lw=0.7 * series.width, zorder=0.5))
    if series.style != "points":
        steps = "steps-post" if series.style == "steps" else "default"
        return axes.plot(
            x, y, color=series.colour, ls=_DASHES[series.dash], lw=0.7 * series.width, drawstyle=steps, zorder=1
        )[0]
    if not series.size:  # these are there to be hovered over
        return None
    look = {"color": series.colour, "marker": _MARKERS[series.symbol], "edgecolors": "white", "linewidths": 0.3}
    return axes.scatter(x, y, (0.62 * series.size) ** 2, zorder=2, **look)


def _rings(x: Numbers, y: Numbers) -> Path:
    rings = np.split(np.column_stack([x, y]), np.flatnonzero(np.isnan(x)) + 1)[:-1]
    return Path.make_compound_path(*(Path(ring[:-1], closed=True) for ring in rings))


def to_file(chart: Chart, kind: str) -> bytes:
    """`kind` is svg or pdf."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the measuring font lacks; in SVG, text stays text
        height = 7.0 if chart.is_map else 1.3 + 0.27 * len(chart.rows) if chart.rows else 3.8
        figure = Figure((6.5, height), layout="constrained")
        axes = figure.add_subplot(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.set_title(chart.title, loc="left")
        named = [
            (drawn, series.name) for series in chart.series if (drawn := _draw(axes, chart, series)) and series.name
        ]
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=FAINT)
        axes.set_axisbelow(True)
        if chart.log_x:
            axes.set_xscale("log")
            axes.set_xlim(*(10**power for power in chart.log_range))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
        if chart.rows:
            axes.set_yticks(range(len(chart.rows)), chart.rows)
            axes.set_ylim(len(chart.rows) - 0.5, -0.5)
        if chart.is_map:
            axes.set_aspect("equal")
            axes.set_axis_off()
        if named:
            columns = 4 if max(len(name) for _, name in named) < 18 else 2
            figure.legend(*zip(*named, strict=True), loc="outside lower center", ncols=columns, frameon=False)
        figure.savefig(
            content := io.BytesIO(), format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None}
        )
    return content.getvalue()
