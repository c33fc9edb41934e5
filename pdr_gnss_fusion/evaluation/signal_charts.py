"""The report's charts of the signals: what `auto` believed of them, and the paper's verdicts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.plan import thinned
from pdr_gnss_fusion.evaluation.plotting import TIME, Chart, axes, values, xy
from pdr_gnss_fusion.gnss.band_names import band_name
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.signals import Band, signal_key
from pdr_gnss_fusion.paper.mask import Reason

_MOST_POINTS = 6000  # of the signals, in one chart
_MOST_COLUMNS = 1200  # about as many as the chart has pixels
_GREY, _GREEN, _AMBER, _RED = "#c3c8d0", "#12a594", "#ffc53d", "#e5484d"
DIRECTNESS = {0.0: ("0%: reflected", _RED), 0.5: ("50%", _AMBER), 1.0: ("100%: direct", _GREEN)}
REASONS = {
    Reason.NO_WINDOW: ("no verdict", _GREY),
    Reason.CONSISTENT: ("kept", _GREEN),
    Reason.INTERRUPTED: ("tracking interrupted", _AMBER),
    Reason.RANGE: ("residuals span too much", _RED),
    Reason.DEVIATION: ("residuals scatter", "#8e4ec6"),
}
_SCALE = [[share, colour] for share, (_, colour) in DIRECTNESS.items()]
_BY_DIRECTNESS = {"cmin": 0, "cmax": 1, "colorscale": _SCALE}


def directness_over_time(comparison: Comparison) -> Chart:
    """Return a row for each signal, coloured by its probability of being direct."""
    signals = comparison.signals
    key = signal_key(signals.satellite, signals.band)
    style = {"zmin": 0, "zmax": 1, "colorscale": _SCALE}
    style |= {"hovertemplate": "%{y} at %{x:.0f} s: %{z:.0%} direct<extra></extra>"}
    return _rows_over_time(
        comparison, signals.time, key, signals.direct, lambda n: _name(*divmod(n, len(Band))), style
    )


def verdicts_over_time(comparison: Comparison) -> Chart:
    """Return a row for each satellite, coloured by the reason for its verdict at each epoch."""
    masks = comparison.masks
    time = np.repeat([mask.time for mask in masks], [len(mask.satellite) for mask in masks])
    satellite = np.concatenate([[], *(mask.satellite for mask in masks)]).astype(int)
    reason = np.concatenate([[], *(mask.reason for mask in masks)])
    steps = [
        [(code + edge) / len(REASONS), colour]
        for code, (_, colour) in REASONS.items()
        for edge in (0, 1)
    ]
    style = {"zmin": -0.5, "zmax": len(REASONS) - 0.5, "colorscale": steps}
    style |= {"hovertemplate": "%{y} at %{x:.0f} s<extra></extra>"}
    return _rows_over_time(comparison, time, satellite, reason, satellite_name, style)


def residuals(comparison: Comparison) -> Chart:
    """Return the pseudorange residuals, coloured by the probability of being direct."""
    signals = comparison.signals
    known = np.flatnonzero(np.isfinite(signals.residual + signals.direct))
    if not len(known):
        return {"data": []}
    # At random, since an even stride could fall on the same signals in every epoch.
    drawn = np.sort(np.random.default_rng(0).permutation(known)[:_MOST_POINTS])
    marker = _BY_DIRECTNESS | {"color": values(signals.direct[drawn]), "size": 4, "opacity": 0.6}
    names = list(map(_name, signals.satellite[drawn].tolist(), signals.band[drawn].tolist()))
    points = (
        xy(signals.time[drawn] - comparison.epochs[0], signals.residual[drawn])
        | {"mode": "markers", "marker": marker, "text": names}
        | {"hovertemplate": "%{text} at %{x:.0f} s: %{y:.1f} m<extra></extra>"}
    )
    layout = axes(TIME, "Residual, m")
    low, high = np.percentile(signals.residual[known], [0.5, 99]).tolist()
    layout["yaxis"]["range"] = [low - 0.1 * (high - low), high + 0.1 * (high - low)]
    return {"data": [points], "layout": layout}


def sky_plot(comparison: Comparison) -> Chart:
    """Return where each satellite stood, coloured by how often its signals were direct."""
    signals = comparison.signals
    known = np.isfinite(signals.elevation + signals.direct)
    data: list[Chart] = []
    for number in np.unique(signals.satellite[known]).tolist():
        own = np.flatnonzero((signals.satellite == number) & known)
        drawn = own[thinned(len(own), 50)]
        theta, r = (values(np.degrees(row[drawn])) for row in (signals.azimuth, signals.elevation))
        name, share = satellite_name(number), float(signals.direct[own].mean())
        data.insert(
            0,
            {"type": "scatterpolar", "mode": "lines", "theta": theta, "r": r}
            | {"hoverinfo": "skip", "line": {"color": _GREY}},
        )
        data.append(
            {"type": "scatterpolar", "mode": "markers+text", "theta": theta[-1:], "r": r[-1:]}
            | {"text": [name], "textposition": "top center", "textfont": {"size": 10}}
            | {"marker": _BY_DIRECTNESS | {"size": 13, "color": [share]}, "cliponaxis": False}
            | {"hovertemplate": f"{name}: {share:.0%} direct<extra></extra>"}
        )
    compass = {"tickvals": [0, 90, 180, 270], "ticktext": ["N", "E", "S", "W"]}
    rings = {"range": [90, 0], "tickvals": [60, 30], "ticksuffix": "°", "showline": False}
    polar = {
        "angularaxis": compass | {"rotation": 90, "direction": "clockwise", "linecolor": _GREY},
        "radialaxis": rings | {"ticks": "", "tickfont": {"size": 10, "color": "#8b8d98"}},
    }
    margin = dict.fromkeys("lrtb", 28)
    return {"data": data, "layout": {"polar": polar, "margin": margin, "dragmode": False}}


def _rows_over_time(
    comparison: Comparison,
    time: Floats,
    key: Ints,
    value: Floats,
    name: Callable[[int], str],
    style: Chart,
) -> Chart:
    """A heat map with a row for each key, and a column for each of an even choice of times."""
    if not len(time):
        return {"data": []}
    keys, instants = np.unique(key), np.unique(time)
    instants = instants[thinned(len(instants), _MOST_COLUMNS)]
    shown = np.isin(time, instants)
    cells = np.full((len(keys), len(instants)), np.nan)
    cells[keys.searchsorted(key[shown]), instants.searchsorted(time[shown])] = value[shown]
    # Cells reach halfway to their neighbours, so an outage needs empty ones at its ends.
    seconds = instants - comparison.epochs[0]
    interval = np.median(np.diff(seconds)) if len(seconds) > 1 else 1.0
    gaps = np.flatnonzero(np.diff(seconds) > 2.5 * interval)
    ends = np.column_stack([seconds[gaps] + interval, seconds[gaps + 1] - interval]).ravel()
    seconds = np.insert(seconds, np.repeat(gaps + 1, 2), ends)
    cells = np.insert(cells, np.repeat(gaps + 1, 2), np.nan, axis=1)
    heatmap = (
        {"type": "heatmap", "x": values(seconds), "y": list(map(name, keys.tolist()))}
        | {"z": list(map(values, cells)), "ygap": 2, "showscale": False, "hoverongaps": False}
        | style
    )
    layout: Chart = axes(TIME, "") | {"height": 98 + 14 * len(keys)}
    layout["yaxis"] |= {"autorange": "reversed", "dtick": 1, "showgrid": False}
    layout["yaxis"]["tickfont"] = {"size": 10}
    return {"data": [heatmap], "layout": layout}


def _name(satellite: int, band: int) -> str:
    return f"{satellite_name(satellite)} {band_name(satellite, band)}"
