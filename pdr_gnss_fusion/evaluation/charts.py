"""The report's charts, as the plain dictionaries that plotly.js draws.

A trace's `meta` is the label of its track, by which the page shows and hides it.
"""

from __future__ import annotations

import html
import math
from typing import Any, TypeAlias

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.consistency.mask import Reason, Verdict
from pdr_gnss_fusion.evaluation.comparison import Comparison, Look
from pdr_gnss_fusion.evaluation.plan import Plan, building_colour, thinned
from pdr_gnss_fusion.gnss.satellites import satellite_name

Chart: TypeAlias = dict[str, Any]

_TIME = "Time since the first epoch, s"
_MOST_POINTS = 6000  # of the satellites, in one chart
_MOST_COLUMNS = 2000
_GREY, _GREEN, _RED = "#c3c8d0", "#12a594", "#e5484d"
VERDICTS = {
    Verdict.NONE: ("no verdict", _GREY),
    Verdict.REJECTED: ("rejected", _RED),
    Verdict.KEPT: ("kept", _GREEN),
}
REASONS = {
    Reason.NO_WINDOW: ("no verdict", _GREY),
    Reason.CONSISTENT: ("kept", _GREEN),
    Reason.INTERRUPTED: ("tracking interrupted", "#ffc53d"),
    Reason.RANGE: ("residuals span too much", _RED),
    Reason.DEVIATION: ("residuals scatter", "#8e4ec6"),
}


def track_map(comparison: Comparison, tile_url: str | None) -> Chart:
    """Return the tracks from above, on a street map if there is a template for its tiles."""
    plan = Plan.of(comparison)
    outlines: dict[str, list[Floats]] = {}
    for corners, height in plan.buildings:
        closed = [corners, corners[:1], np.full((1, 2), np.nan)]
        outlines.setdefault(building_colour(height), []).extend(closed)
    data = [
        _xy(*np.concatenate(parts).T)
        | {"mode": "lines", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
        | {"line": {"color": "white", "width": 1}}
        for colour, parts in outlines.items()
    ]
    for look, time, points in plan.lines:
        hover = "%{customdata:.0f} s: %{x:.1f} m east, %{y:.1f} m north"
        seconds = _values(time - comparison.epochs[0])
        data.append(_trace(look, points[:, 0], points[:, 1], hover) | {"customdata": seconds})
    bare = {"showgrid": not (plan.buildings or tile_url), "zeroline": False}
    layout: Chart = _axes("East, m", "North, m") | {"dragmode": "pan"}
    layout["xaxis"] |= bare | {"range": _values(plan.view[:, 0])}
    layout["yaxis"] |= bare | {"range": _values(plan.view[:, 1]), "scaleanchor": "x"}
    layout["images"] = [
        {"source": url, "x": west, "y": north, "sizex": width, "sizey": height}
        | {"xref": "x", "yref": "y", "sizing": "stretch", "layer": "below", "opacity": 0.7}
        for url, west, north, width, height in (plan.tiles(tile_url) if tile_url else [])
    ]
    return {"data": data, "layout": layout}


def error_over_time(comparison: Comparison) -> Chart:
    """Return each track's horizontal error against time."""
    series = [(e.look, e.errors.time, e.errors.size) for e in comparison.entries if e.errors]
    return _over_time(comparison, series, "Error, m")


def uncertainty_over_time(comparison: Comparison) -> Chart:
    """Return the horizontal deviation that each track states for itself."""
    series = [(e.look, e.track.time, np.hypot(*e.track.sd.T[:2])) for e in comparison.entries]
    return _over_time(comparison, series, "Horizontal deviation, m")


def error_distribution(comparison: Comparison) -> Chart:
    """Return the share of each track's errors that lie below each size."""
    shares, data, sizes = np.linspace(0, 100, 201), [], []
    for look, _, errors, _ in comparison.entries:
        if errors and len(errors.time):
            line = look._replace(width=look.width or 1.3)
            hover = "%{y:.0f}% within %{x:.1f} m"
            data.append(_trace(line, np.percentile(errors.size, shares), shares, hover))
            sizes.append(errors.size)
    layout = _axes("Error, m", "Share of the time, %")
    layout["xaxis"] |= _decades(sizes)
    return {"data": data, "layout": layout}


def sky_plot(comparison: Comparison) -> Chart:
    """Return where each satellite stood, coloured by how often it was kept."""
    satellite, verdict, azimuth, elevation, cn0 = _columns(
        comparison, "satellite", "verdict", "azimuth", "elevation", "cn0"
    )
    paths, marks = [], []
    for number in np.unique(satellite[np.isfinite(elevation)]):
        own = np.flatnonzero((satellite == number) & np.isfinite(elevation))
        drawn = own[thinned(len(own), 50)]
        paths.append(np.degrees([np.append(rows[drawn], np.nan) for rows in (azimuth, elevation)]))
        judged = np.count_nonzero(verdict[own] != Verdict.NONE)
        share = np.count_nonzero(verdict[own] == Verdict.KEPT) / judged if judged else None
        hover = f"{np.mean(cn0[own]):.0f} dB-Hz" + ("" if share is None else f", kept {share:.0%}")
        marks.append((satellite_name(int(number)), *paths[-1][:, -2], share, hover))
    theta, r = np.hstack([np.empty((2, 0)), *paths])
    polar = {"type": "scatterpolar", "mode": "lines", "hoverinfo": "skip"}
    data: list[Chart] = [
        polar | {"theta": _values(theta), "r": _values(r), "line": {"color": _GREY}}
    ]
    scale = {"cmin": 0, "cmax": 1, "colorscale": [[0, _RED], [0.5, "#ffc53d"], [1, _GREEN]]}
    data += [
        {"type": "scatterpolar", "mode": "markers+text", "theta": [bearing], "r": [height]}
        | {"text": [name], "textposition": "top center", "textfont": {"size": 10}}
        | {"marker": scale | {"size": 13, "color": _GREY if share is None else [share]}}
        | {"hovertemplate": f"{name}: {hover}<extra></extra>", "cliponaxis": False}
        for name, bearing, height, share, hover in marks
    ]
    compass = {"tickvals": [0, 90, 180, 270], "ticktext": ["N", "E", "S", "W"]}
    rings = {"range": [90, 0], "tickvals": [60, 30], "ticksuffix": "°", "showline": False}
    axes = {
        "angularaxis": compass | {"rotation": 90, "direction": "clockwise", "linecolor": _GREY},
        "radialaxis": rings | {"ticks": "", "tickfont": {"size": 10, "color": "#8b8d98"}},
    }
    margin = dict.fromkeys("lrtb", 28)
    return {"data": data, "layout": {"polar": axes, "margin": margin, "dragmode": False}}


def verdicts_over_time(comparison: Comparison) -> Chart:
    """Return a row for each satellite, coloured by the reason for its verdict at each epoch."""
    masks = comparison.masks[thinned(len(comparison.masks), _MOST_COLUMNS)]
    numbers = np.unique(_columns(comparison, "satellite")[0]).astype(int)
    reasons = np.full((len(numbers), len(masks)), np.nan)
    for column, mask in enumerate(masks):
        reasons[np.searchsorted(numbers, mask.satellite), column] = mask.reason
    # Cells reach halfway to their neighbours, so an outage needs empty ones at its ends.
    time = np.array([mask.time for mask in masks]) - comparison.epochs[0]
    interval = np.median(np.diff(time)) if len(time) > 1 else 1.0
    gaps = np.flatnonzero(np.diff(time) > 2.5 * interval)
    ends = np.column_stack([time[gaps] + interval, time[gaps + 1] - interval]).ravel()
    time = np.insert(time, np.repeat(gaps + 1, 2), ends)
    reasons = np.insert(reasons, np.repeat(gaps + 1, 2), np.nan, axis=1)
    steps = [
        [(reason + edge) / len(REASONS), colour]
        for reason, (_, colour) in REASONS.items()
        for edge in (0, 1)
    ]
    heatmap = (
        {"type": "heatmap", "x": _values(time), "y": list(map(satellite_name, numbers.tolist()))}
        | {"z": list(map(_values, reasons)), "zmin": -0.5, "zmax": len(REASONS) - 0.5, "ygap": 2}
        | {"colorscale": steps, "showscale": False, "hoverongaps": False}
        | {"hovertemplate": "%{y} at %{x:.0f} s<extra></extra>"}
    )
    layout: Chart = _axes(_TIME, "") | {"height": 90 + 15 * len(numbers)}
    layout["yaxis"] |= {"autorange": "reversed", "dtick": 1, "showgrid": False}
    layout["yaxis"]["tickfont"] = {"size": 10}
    return {"data": [heatmap], "layout": layout}


def residuals(comparison: Comparison) -> Chart:
    """Return the pseudorange residuals of kept and of rejected satellites."""
    satellite, verdict, residual = _columns(comparison, "satellite", "verdict", "residual")
    counts = [len(mask.satellite) for mask in comparison.masks]
    time = np.repeat(comparison.epochs - comparison.epochs[0], counts)
    known = np.flatnonzero(np.isfinite(residual))
    # At random, since an even stride could fall on the same satellites in every epoch.
    drawn = np.sort(np.random.default_rng(0).permutation(known)[:_MOST_POINTS])
    data = []
    for code, (name, colour) in VERDICTS.items():
        if len(own := drawn[verdict[drawn] == code]):
            data.append(
                _xy(time[own], residual[own])
                | {"mode": "markers", "marker": {"color": colour, "size": 4, "opacity": 0.6}}
                | {"name": name, "text": [satellite_name(int(n)) for n in satellite[own]]}
                | {"hovertemplate": "%{text} at %{x:.0f} s: %{y:.1f} m"}
            )
    layout = _axes(_TIME, "Residual, m")
    if len(known):
        low, high = np.percentile(residual[known], [0.5, 99]).tolist()
        layout["yaxis"]["range"] = [low - 0.1 * (high - low), high + 0.1 * (high - low)]
    return {"data": data, "layout": layout}


def _over_time(
    comparison: Comparison, series: list[tuple[Look, Floats, Floats]], title: str
) -> Chart:
    data = []
    for look, time, size in sorted(series, key=lambda item: item[0].width):
        rows = thinned(len(time))
        seconds = time[rows] - comparison.epochs[0]
        data.append(_trace(look, seconds, size[rows], "%{y:.1f} m at %{x:.0f} s"))
    layout = _axes(_TIME, title)
    layout["yaxis"] |= _decades([size for _, _, size in series])
    return {"data": data, "layout": layout}


def _decades(sizes: list[Floats]) -> Chart:
    """A logarithmic axis from 0.1 m, since the methods can lie a factor of 100 apart."""
    top = math.log10(np.nanmax(np.concatenate([[1.0], *sizes]))) + 0.1
    ticks = [step * 10.0**power for power in range(-1, math.ceil(top)) for step in (1, 3)]
    labels = {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
    return labels | {"type": "log", "range": [-1, top]}


def _columns(comparison: Comparison, *names: str) -> list[Floats]:
    """Fields of the masks, with all epochs end to end."""
    masks = comparison.masks
    return [np.concatenate([[], *(getattr(mask, name) for mask in masks)]) for name in names]


def _trace(look: Look, x: Floats, y: Floats, hover: str) -> Chart:
    line = {"mode": "lines", "line": {"color": look.colour, "width": look.width}}
    dots = {"mode": "markers", "marker": {"color": look.colour, "size": 4.5, "opacity": 0.6}}
    name = html.escape(look.label, quote=False).replace("%", "&#37;")  # plotly reads tags and %{}
    names = {"name": name, "meta": look.label}
    return _xy(x, y) | names | (line if look.width else dots) | {"hovertemplate": hover}


def _xy(x: Floats, y: Floats) -> Chart:
    return {"x": _values(x), "y": _values(y)}


def _values(numbers: Floats) -> list[float | None]:
    """Rounded, to keep the page small; JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in np.round(numbers, 2).tolist()]


def _axes(x: str, y: str) -> Chart:
    style = {"gridcolor": "#eceef1", "zerolinecolor": "#d5d9df", "automargin": True}
    return {
        "xaxis": style | {"title": {"text": x, "standoff": 8}},
        "yaxis": style | {"title": {"text": y, "standoff": 8}},
    }
