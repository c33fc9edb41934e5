"""What the charts share. A chart is the plain dictionary that plotly.js draws, and a `note`.

A trace's `meta` is the label of its track, by which the page shows and hides it.
"""

from __future__ import annotations

import html
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.evaluation.looks import Look

Chart: TypeAlias = dict[str, Any]

GREY, GREEN, AMBER, RED = "#c3c8d0", "#12a594", "#ffc53d", "#e5484d"
_MOST_ROWS = 4000  # of a track that are drawn


def xy(x: Floats, y: Floats, decimals: int = 2) -> Chart:
    """Return the coordinates of a trace."""
    return {"x": values(x, decimals), "y": values(y, decimals)}


def values(numbers: Floats, decimals: int = 2) -> list[float | None]:
    """Return numbers rounded, to keep the page small; JSON has no NaN."""
    rounded = np.round(np.asarray(numbers, dtype=float), decimals).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def as_text(name: str) -> str:
    """Return a user's text as plotly must be given it, which reads tags and %{}."""
    return html.escape(name, quote=False).replace("%", "&#37;")


def trace(look: Look, x: Floats, y: Floats, hover: str) -> Chart:
    """Return a line or points in a track's look."""
    line = {"mode": "lines", "line": {"color": look.colour, "width": look.width}}
    dots = {"mode": "markers", "marker": {"color": look.colour, "size": 4}}
    names = {"name": as_text(look.label), "meta": look.label, "opacity": look.opacity}
    return xy(x, y) | names | (line if look.width else dots) | {"hovertemplate": hover}


def axes(x: str, y: str) -> Chart:
    """Return a layout with these titles on its axes."""
    style = {"gridcolor": "#eceef1", "zerolinecolor": "#d5d9df"}
    return {
        "xaxis": style | {"title": {"text": x, "standoff": 6}},
        "yaxis": style | {"title": {"text": y, "standoff": 4}},
    }


def timed(data: list[Chart], y: str, note: str = "") -> Chart:
    """Return a chart on the time axis that the page shares among all such."""
    layout = axes("Time since the first epoch, s", y)
    return {"data": data, "layout": layout, "timed": True, "note": note}


def decades(sizes: list[Floats]) -> tuple[Chart, str]:
    """Return a logarithmic axis, as methods can lie a factor of 100 apart, and what it clips."""
    top = math.log10(np.nanmax(np.concatenate([[2.0], *sizes]))) + 0.1
    fine = any(np.nanmedian(size) < 0.3 for size in sizes if len(size))
    smallest = np.nanmin(np.concatenate([[1.0], *sizes]))
    least = 0.01 if fine else 0.1 if smallest < 1 else 1
    clipped = any((size < least).any() for size in sizes)
    axis = {"type": "log", "range": [math.log10(least), top], "tickformat": "~g"}
    return axis, f"Errors under {least:g} m lie off the axis." * clipped


def distribution(errors: Iterable[tuple[Look, Floats]]) -> Chart:
    """Return the share of each track's errors that lie below each size: the paper's figure 6."""
    shares, data, sizes = np.linspace(0, 100, 201), [], []
    for look, size in errors:
        if len(size):
            line = look._replace(width=min(look.width or 1.3, 3), opacity=1)
            data.append(trace(line, np.percentile(size, shares), shares, "%{y:.0f}% within %{x} m"))
            sizes.append(size)
    layout, (axis, note) = axes("Error, m", "Share of the time, %"), decades(sizes)
    layout["xaxis"] |= axis
    layout["yaxis"]["range"] = [0, 101]
    return {"data": data, "layout": layout, "note": note}


def thinned(count: int, most: int = _MOST_ROWS) -> Ints:
    """Return an even choice of about `most` among `count` rows, with the first and the last."""
    return np.unique(np.append(np.arange(0, count, _stride(count, most)), np.arange(count)[-1:]))


def thinning(count: int, what: str, most: int = _MOST_ROWS) -> str:
    """Return a sentence on what `thinned` leaves out, if anything."""
    return f"One {what} in {_stride(count, most)} is drawn." * (count > most)


def _stride(count: int, most: int) -> int:
    return max(math.ceil(count / most), 1)
