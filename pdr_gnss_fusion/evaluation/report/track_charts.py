"""The report's charts of the tracks."""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import RUNS, Look
from pdr_gnss_fusion.evaluation.metrics import LONGEST_GAP, errors
from pdr_gnss_fusion.evaluation.report.plan import ARROW_COLOUR, END_COLOURS, Plan, building_colour
from pdr_gnss_fusion.evaluation.report.plotting import (
    Chart,
    decades,
    distribution,
    thinned,
    thinning,
    timed,
    trace,
    values,
    xy,
)
from pdr_gnss_fusion.evaluation.walk_facts import distances, stated_radius

_UNSEEN = {"hoverinfo": "skip"}


def track_map(comparison: Comparison, *, grid: bool) -> Chart:
    """Return the tracks from above. The page lays the tiles of a street map under it."""
    plan, lead = Plan.of(comparison), comparison.lead.look
    outlines: dict[str, list[Floats]] = {}
    for corners, height in plan.buildings:
        closed = [corners, corners[:1], np.full((1, 2), np.nan)]
        outlines.setdefault(building_colour(height), []).extend(closed)
    data = [
        xy(*np.concatenate(parts).T)
        | {"mode": "lines", "fill": "toself", "fillcolor": colour}
        | {"line": {"color": "white", "width": 1}, **_UNSEEN}
        for colour, parts in outlines.items()
    ]
    stretch = {"color": "#ffc53d", "width": 14}  # that the charts are zoomed to; the page fills it
    data.append({"uid": "stretch", "mode": "lines", "line": stretch, "opacity": 0.6, **_UNSEEN})
    for look, time, points in plan.lines:
        seconds = values(time - comparison.epochs[0])
        line = trace(look, points[:, 0], points[:, 1], "at %{customdata:.0f} s")
        data.append(line | {"customdata": seconds})

    marks = {"meta": lead.label, "mode": "markers", **_UNSEEN}
    rim = {"line": {"color": "white", "width": 1}}
    arrow = {"symbol": "arrow", "size": 17, "color": ARROW_COLOUR, "opacity": 1}
    arrow |= {"angle": values(plan.arrows[:, 2], 0), **rim}
    data.append(xy(plan.arrows[:, 0], plan.arrows[:, 1]) | marks | {"marker": arrow})
    sides = ["top center" if side > 0 else "bottom center" for side in plan.sides]
    ends = {"symbol": ["circle", "square"], "color": END_COLOURS, "size": [16, 11]}
    data.append(
        xy(*plan.ends.T)
        | marks
        | {"mode": "markers+text", "text": ["<b>Start</b>", "<b>End</b>"], "textposition": sides}
        | {"marker": ends | rim | {"opacity": 1}}
        | {"textfont": {"size": 13, "color": "#1c2024", "shadow": "0 0 3px white, 0 0 3px white"}}
    )

    bare = {"showgrid": grid and not plan.buildings, "gridcolor": "#eceef1"}
    bare |= {"zeroline": False, "showticklabels": False}
    layout = {
        "xaxis": bare | {"range": values(plan.view[:, 0])},
        "yaxis": bare | {"range": values(plan.view[:, 1]), "scaleanchor": "x"},
        "margin": dict.fromkeys("lrtb", 0),
        "dragmode": "pan",
    }
    longest = max(len(entry.track) for entry in comparison.entries)
    note = thinning(max(longest, len(comparison.truth or ())), "position of the longest track")
    return {"data": data, "layout": layout, "note": note, "projection": plan.projection._asdict()}


def error_over_time(comparison: Comparison) -> Chart:
    """Return each track's horizontal error against time, also before it is scored."""
    if (truth := comparison.truth) is None:
        return {"data": []}
    found = {entry.look: errors(entry.track, truth, start_up=0) for entry in comparison.entries}
    chart = _over_time(comparison, {x: (e.time, e.size) for x, e in found.items()}, "Error, m")
    axis, clipping = decades([each.size for each in found.values()])
    chart["layout"]["yaxis"] |= axis
    chart["note"] = f"{chart['note']} {clipping}"
    if comparison.start_up:
        start = float(truth.time[0] - comparison.epochs[0])
        label = {
            "text": "unscored",
            "textposition": "top left",
            "yanchor": "bottom",
            "font": {"size": 11},
        }
        chart["layout"]["margin"] = {"t": 20}
        chart["layout"]["shapes"] = [
            {"type": "rect", "x0": start, "x1": start + comparison.start_up, "label": label}
            | {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
            | {"fillcolor": "#e3e6eb", "opacity": 0.8, "line": {"width": 0}}
        ]
        chart["note"] += f" The truth's first {comparison.start_up:.0f} s are not scored."
    return chart


def error_distribution(comparison: Comparison) -> Chart:
    """Return the distribution of the errors that are scored."""
    if comparison.truth is None:
        return {"data": []}
    return distribution((e.look, comparison.scored_errors(e.track)) for e in comparison.entries)


def uncertainty_over_time(comparison: Comparison) -> Chart:
    """Return the radius within which each track believes itself to be, 95% of the time."""
    stated = [entry for entry in comparison.entries if np.isfinite(entry.track.sd[:, :2]).any()]
    series = {e.look: (e.track.time, stated_radius(e.track.sd[:, None, :2])) for e in stated}
    return _over_time(comparison, series, "95% radius, m")


def distance_over_time(comparison: Comparison) -> Chart:
    """Return how far each track is from the leading one, if there is any that is not ours."""
    lead = comparison.lead
    others = [entry for entry in comparison.entries if entry.look != lead.look]
    if all(entry.look in RUNS for entry in others):
        return {"data": []}
    series = {entry.look: distances(entry.track, lead.track) for entry in others}
    return _over_time(comparison, series, "Distance, m")


def _over_time(
    comparison: Comparison, series: dict[Look, tuple[Floats, Floats]], title: str
) -> Chart:
    data = []
    for look, (time, size) in sorted(series.items(), key=lambda item: item[0].width):
        rows = thinned(len(time))
        seconds, size = time[rows] - comparison.epochs[0], size[rows]
        steps = np.diff(seconds)
        usual = np.median(steps) if len(steps) else 0
        gaps = np.flatnonzero(steps > max(LONGEST_GAP, 3 * usual)) + 1  # no line crosses these
        seconds, size = (np.insert(x, gaps, np.nan) for x in (seconds, size))
        thinner = look._replace(width=min(look.width, 2.5))
        data.append(trace(thinner, seconds, size, "%{y} m at %{x:.0f} s"))
    longest = max((len(time) for time, _ in series.values()), default=0)
    chart = timed(data, title, thinning(longest, "point of the longest track"))
    chart["layout"]["yaxis"]["rangemode"] = "tozero"
    return chart
