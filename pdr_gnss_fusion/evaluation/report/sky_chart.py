"""Where the satellites stood. Points are east + i north, in radii of the horizon."""

from __future__ import annotations

import numpy as np

from pdr_gnss_fusion.base.arrays import Complexes, Floats
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.report.plotting import GREY, Chart, thinned, values, xy
from pdr_gnss_fusion.evaluation.report.signal_charts import BY_DIRECTNESS
from pdr_gnss_fusion.gnss.satellites import satellite_name

# Labels are placed for the smallest screen, and so lie further apart on any other.
_PIXEL = 1 / 115
_LABEL, _DOT = complex(26, 13) * _PIXEL, complex(11, 11) * _PIXEL  # width and height
_EDGE = 1.2
_TURNS = np.exp(1j * np.radians(90 + 22.5 * np.array(sorted(range(-7, 9), key=abs))))
_PLACES = np.concatenate(
    [_PIXEL * (_TURNS * reach + 8 * _TURNS.real) for reach in (13, 19, 27, 37, 49, 63, 80)]
)
_LEGEND = {"N": 1.09j, "E": 1.09, "S": -1.09j, "W": -1.09, "30°": -0.667j, "60°": -0.333j}


def sky_plot(comparison: Comparison) -> Chart:
    """Return each satellite's way and last place, coloured by how often its signals were LOS."""
    signals = comparison.signals
    known = np.isfinite(signals.elevation + signals.direct)
    if not (numbers := np.unique(signals.satellite[known]).tolist()):
        return {"data": []}
    place = (1 - signals.elevation / (np.pi / 2)) * np.exp(1j * (np.pi / 2 - signals.azimuth))
    own = [np.flatnonzero((signals.satellite == number) & known) for number in numbers]
    dots, names = place[[rows[-1] for rows in own]], list(map(satellite_name, numbers))
    labels, circle = label_places(dots), np.exp(1j * np.linspace(0, 2 * np.pi, 73))
    grid = [circle / 3, circle * 2 / 3, circle, np.array([-1, 1]), np.array([-1j, 1j])]
    leaders = [
        np.array([dot, label - 9 * _PIXEL * (label - dot) / abs(label - dot)])
        for dot, label in zip(dots, labels, strict=True)
    ]
    share = values(np.array([signals.direct[rows].mean() for rows in own]))
    elevation = values(np.degrees(signals.elevation[[rows[-1] for rows in own]]), 0)
    marker = {"size": 10, "color": share, "cmin": 0, "cmax": 1, "colorscale": BY_DIRECTNESS}
    hover = "<b>%{text}</b>, %{customdata}° high<br>%{marker.color:.0%} direct<extra></extra>"
    data = [
        _lines(grid, "#e3e6eb", 1),
        _lines([place[rows[thinned(len(rows), 50)]] for rows in own], GREY, 2),
        _lines(leaders, "#8b8d98", 0.7),
        _texts(np.array(list(_LEGEND.values())), list(_LEGEND), "#8b8d98"),
        _texts(labels, names, "#1c2024"),
        _xy(dots)
        | {"mode": "markers", "marker": marker, "text": names, "customdata": elevation}
        | {"hovertemplate": hover},
    ]
    axis = {"range": [-_EDGE, _EDGE], "visible": False, "fixedrange": True, "constrain": "domain"}
    layout = {"xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}}
    return {"data": data, "layout": layout | {"margin": dict.fromkeys("lrtb", 0)}, "fixed": True}


def label_places(dots: Complexes) -> Complexes:
    """Return the nearest free place beside each dot, serving the most crowded ones first."""
    labels, taken = dots.copy(), np.array(list(_LEGEND.values()))
    crowd = (abs(dots[:, None] - dots) < 2 * _LABEL.real).sum(axis=1)
    for index in np.argsort(-crowd, kind="stable"):
        places = dots[index] + _PLACES
        places = places[np.maximum(abs(places.real), abs(places.imag)) < _EDGE - _LABEL.real / 2]
        covered = _overlap(places, taken, _LABEL) + _overlap(places, dots, (_LABEL + _DOT) / 2)
        labels[index] = places[covered.argmin()]
        taken = np.append(taken, labels[index])
    return labels


def _overlap(places: Complexes, others: Complexes, apart: complex) -> Floats:
    gap = places[:, None] - others
    across, down = apart.real - abs(gap.real), apart.imag - abs(gap.imag)
    area: Floats = (np.maximum(across, 0) * np.maximum(down, 0)).sum(axis=1)
    return area


def _xy(points: Complexes) -> Chart:
    return xy(points.real, points.imag, 3)


def _lines(lines: list[Complexes], colour: str, width: float) -> Chart:
    points = np.concatenate([np.append(line, complex(np.nan, np.nan)) for line in lines])
    style = {"mode": "lines", "line": {"color": colour, "width": width}, "hoverinfo": "skip"}
    return _xy(points) | style


def _texts(places: Complexes, texts: list[str], colour: str) -> Chart:
    font = {"size": 10, "color": colour}
    return _xy(places) | {"mode": "text", "text": texts, "textfont": font, "hoverinfo": "skip"}
