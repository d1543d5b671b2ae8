"""Charts as Plotly figures, in their JSON form."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from siaga.report.chart import FAINT, INK, Chart, Numbers, Series

ROW_PIXELS = 26


def _text(text: str, width: int = 0) -> str:
    """Plotly reads tags in text, so users' names are escaped."""
    lines = textwrap.wrap(text, width, break_on_hyphens=False) if width else text.split("\n")
    return "<br>".join(html.escape(line, quote=False) for line in lines)


def _texts(texts: Iterable[str] | None) -> list[str] | None:
    return None if texts is None else [_text(text) for text in texts]


def _numbers(values: Numbers | float) -> Any:
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array.round(4), None).tolist()  # type: ignore[call-overload]


def _trace(chart: Chart, series: Series) -> dict[str, Any]:
    modes = {"points": "markers", "arrows": "lines+markers", "labels": "text"}
    marker: dict[str, Any] = {
        "color": series.colour,
        "size": _numbers(series.size),
        "symbol": series.symbol,
        "opacity": 1,
        "line": {"width": 0.8, "color": "white"},
    }
    trace: dict[str, Any] = {
        "type": "scatter",
        "name": _text(series.name, 44),
        "showlegend": bool(series.name),
        "x": _numbers(series.x),
        "y": _numbers(series.y),
        "mode": modes.get(series.style, "lines") + "+text" * (series.style == "points" and series.text is not None),
        "line": {
            "color": series.colour,
            "dash": series.dash,
            "width": series.width,
            "shape": "hv" if series.style == "steps" else "linear",
        },
        "marker": marker,
        "text": _texts(series.text),
        "textfont": {
            "color": "white" if series.style == "points" else INK,
            "size": 10 if series.style == "points" else 12,
        },
        "hovertext": _texts(series.hover),
        "hoverinfo": "text" if series.hover else "skip" if chart.is_map else "x+name" if chart.rows else "x+y+name",
        "cliponaxis": chart.is_map,
    }
    if series.style == "arrows":
        marker |= {"symbol": "arrow", "angleref": "previous", "size": [0, 11, 0] * (len(series.x) // 3), "standoff": 6}
    if series.style == "labels":
        trace["textposition"] = "top center"
    if series.error is not None:
        trace["error_x" if chart.rows else "error_y"] = {
            "array": _numbers(series.error),
            "thickness": 1.3,
            "width": 0,
            "color": series.colour,
        }
    if series.style == "areas":
        trace |= {"fill": "toself", "fillcolor": series.colour, "line": {"color": FAINT, "width": series.width}}
    return {key: value for key, value in trace.items() if value is not None}


def to_plotly(chart: Chart) -> dict[str, Any]:
    def axis(label: str) -> dict[str, Any]:
        return {
            "title": {"text": _text(label, 46), "standoff": 8},
            "gridcolor": FAINT,
            "zeroline": False,
            "automargin": True,
            "fixedrange": True,
        }

    x, y = axis(chart.x_label) | {"type": "log" if chart.log_x else "linear"}, axis(chart.y_label)
    height = 300
    if chart.log_x:
        x |= {"dtick": "D2", "tickformat": "~g", "minorloglabels": "complete", "range": list(chart.log_range)}
    if chart.rows is not None:
        labels = [_text(name, 24) for name in chart.rows]
        y |= {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [len(labels) - 0.5, -0.5]}
        height = 70 + max(ROW_PIXELS, 15 * max(label.count("<br>") + 1 for label in labels) + 6) * max(len(labels), 3)
    if chart.is_map:
        x, y, height = {"visible": False}, {"visible": False, "scaleanchor": "x", "scaleratio": 1}, 820
    layout = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 8, "r": 16, "t": 10, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    }
    return {"data": [_trace(chart, series) for series in chart.series], "layout": layout}
