"""The report's charts of the signals: what `auto` believed of them, and the paper's verdicts.

A trace's `why` tells each point's verdict and reason: the number of a sentence, and a value for it.
The page makes the texts, which would otherwise be most of its size.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.report.plotting import (
    AMBER,
    GREEN,
    GREY,
    RED,
    Chart,
    thinned,
    thinning,
    timed,
    values,
    xy,
)
from pdr_gnss_fusion.formats.tracks.verdict_tables import column, repeated
from pdr_gnss_fusion.gnss.band_names import band_name
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.signals import Band, is_classic, signal_key
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import Reason, WindowStatus

_MOST_POINTS = 5000  # of the signals, in one chart
_MOST_COLUMNS = 1200  # about as many as the chart has pixels
DIRECTNESS = {0.0: ("0%: reflected", RED), 0.5: ("50%", AMBER), 1.0: ("100%: direct", GREEN)}
BY_DIRECTNESS = [[share, colour] for share, (_, colour) in DIRECTNESS.items()]
VERDICTS = {
    Verdict.NONE: ("no verdict", GREY),
    Verdict.REJECTED: ("rejected", RED),
    Verdict.KEPT: ("kept", GREEN),
}
REASONS = {
    Reason.NO_WINDOW: ("no verdict", GREY),
    Reason.CONSISTENT: ("kept", GREEN),
    Reason.INTERRUPTED: ("tracking interrupted", AMBER),
    Reason.RANGE: ("residuals span too much", RED),
    Reason.DEVIATION: ("residuals scatter", "#8e4ec6"),
}
_OF_AUTO = (
    "No verdict: there was nothing<br>to hold its range against yet",
    "Kept: its range fits the track<br>({} m off)",
    "Rejected: its range is {} m too long,<br>as a reflection's is",
    "Rejected: its range is {} m too short,<br>as after a loss of lock",
    "Rejected: too weak or too low to trust,<br>though its range fits ({} m off)",
)
_OF_CHECK = {
    Reason.CONSISTENT: "Kept: its residuals are steady<br>(they span {} m)",
    Reason.INTERRUPTED: "Rejected: it was not tracked<br>through the whole window",
    Reason.RANGE: "Rejected: its residuals span {} m,<br>over window.max_range",
    Reason.DEVIATION: "Rejected: its residuals scatter by {} m,<br>over window.max_deviation",
}
_OF_WINDOW = {
    WindowStatus.FILLING: "No verdict: the window is not full yet",
    WindowStatus.NO_STEPS: "No verdict: the steps are missing,<br>or do not describe the motion",
    WindowStatus.SHORT_TRACK: "No verdict: too few steps in the window",
    WindowStatus.FEW_SATELLITES: "No verdict: too few satellites",
    WindowStatus.NOT_CONVERGED: "No verdict: the window did not converge",
}


class Judged(NamedTuple):
    """n signals, each with a verdict and its reason."""

    seconds: Floats  # since the first epoch
    key: Ints  # see `signal_key`
    verdict: Ints
    sentence: Ints
    value: Floats  # m
    sentences: list[str]
    name: Callable[[int], str]  # of a key

    @classmethod
    def by_auto(cls, comparison: Comparison) -> Judged:
        """Return the signals of `comparison.signals`."""
        time, satellite, band, direct, residual, range_sd, verdict, _, _ = comparison.signals
        # The deviation of a LOS range, with its correlated part: about twice its noise.
        fits = abs(residual) < range_sd * np.sqrt(np.maximum(direct, 1e-9))
        cases = [verdict == Verdict.NONE, verdict == Verdict.KEPT, fits, residual > 0]
        sentence, key = np.select(cases, [0, 1, 4, 2], 3), signal_key(satellite, band)
        seconds = time - comparison.epochs[0]
        return cls(seconds, key, verdict, sentence, abs(residual), list(_OF_AUTO), _signal_name)

    @classmethod
    def by_check(cls, comparison: Comparison) -> Judged:
        """Return the satellites of `comparison.masks`."""
        masks = comparison.masks
        reason, status = column(masks, "reason"), repeated(masks, "status").astype(int)
        sentences = [_OF_CHECK.get(each, "") for each in Reason]
        sentences += [_OF_WINDOW.get(each, "") for each in WindowStatus]
        spread = column(masks, "residual_sd"), column(masks, "residual_range")
        return cls(
            repeated(masks, "time") - comparison.epochs[0],
            column(masks, "satellite"),
            column(masks, "verdict"),
            np.where(reason == Reason.NO_WINDOW, len(Reason) + status, reason),
            np.where(reason == Reason.DEVIATION, *spread),
            sentences,
            satellite_name,
        )

    def points(self, rows: Ints, y: Floats, what: str, marker: Chart) -> Chart:
        """Return a trace of some rows, at heights in m."""
        why = {"sentence": self.sentence[rows].tolist(), "value": values(self.value[rows], 1)}
        hover = f"<b>%{{customdata}}</b> at %{{x:.0f}} s: {what} %{{y:.1f}} m<br>%{{text}}"
        return xy(self.seconds[rows], y[rows]) | {
            "mode": "markers",
            "marker": marker | {"size": 4, "opacity": 0.6},
            "customdata": list(map(self.name, self.key[rows].tolist())),
            "why": why | {"sentences": self.sentences},
            "hovertemplate": f"{hover}<extra></extra>",
        }


def directness_over_time(comparison: Comparison) -> Chart:
    """Return a row for each signal, coloured by its probability of LOS."""
    style = {"zmin": 0, "zmax": 1, "colorscale": BY_DIRECTNESS}
    judged, direct = Judged.by_auto(comparison), comparison.signals.direct
    return _rows_over_time(judged, direct, ": %{z:.0%} direct", style)


def verdicts_over_time(comparison: Comparison) -> Chart:
    """Return a row for each satellite, coloured by the reason for its verdict at each epoch."""
    steps = [
        [(code + edge) / len(REASONS), colour]
        for code, (_, colour) in REASONS.items()
        for edge in (0, 1)
    ]
    style = {"zmin": -0.5, "zmax": len(REASONS) - 0.5, "colorscale": steps}
    reason = column(comparison.masks, "reason")
    return _rows_over_time(Judged.by_check(comparison), reason, "", style)


def residuals(comparison: Comparison) -> Chart:
    """Return the pseudorange residuals, coloured by the probability of LOS."""
    signals, judged = comparison.signals, Judged.by_auto(comparison)

    def traces(rows: Ints) -> list[Chart]:
        colours = {"cmin": 0, "cmax": 1, "colorscale": BY_DIRECTNESS}
        marker = colours | {"color": values(signals.direct[rows])}
        return [judged.points(rows, signals.residual, "residual", marker)]

    return _scatter(signals.residual, "Residual, m", traces)


def true_errors(comparison: Comparison, *, of_check: bool) -> Chart:
    """Return each range's error against the truth, by the verdict of `auto` or of the check."""
    if comparison.range_errors is None or (of_check and not comparison.masks):
        return {"data": []}
    error, raised = comparison.range_errors
    judged = (Judged.by_check if of_check else Judged.by_auto)(comparison)
    if of_check:  # it has the same epochs, and of their signals the first band's
        error = error[is_classic(comparison.signals.satellite, comparison.signals.band)]

    def traces(rows: Ints) -> list[Chart]:
        return [
            judged.points(rows[judged.verdict[rows] == verdict], error, "error", {"color": colour})
            | {"name": name}
            for verdict, (name, colour) in VERDICTS.items()
        ]

    chart, notes = _scatter(error, "Error, m", traces), []
    for verdict in (Verdict.KEPT, Verdict.REJECTED):
        if len(sizes := abs(error[(judged.verdict == verdict) & np.isfinite(error)])):
            half, most = np.percentile(sizes, [50, 95])
            notes.append(
                f"Of those {VERDICTS[verdict][0]}, half are within {half:.1f} m and 95% within "
                f"{most:.1f} m."
            )
    if raised:
        notes.append(f"The ranges refute the truth's heights, so {raised:+.0f} m is added to them.")
    return chart | {"note": " ".join([*notes, chart.get("note", "")])}


def _scatter(y: Floats, title: str, traces: Callable[[Ints], list[Chart]]) -> Chart:
    if not len(known := np.flatnonzero(np.isfinite(y))):
        return {"data": []}
    # At random, since an even stride could fall on the same signals in every epoch.
    drawn = np.sort(np.random.default_rng(0).permutation(known)[:_MOST_POINTS])
    low, high = np.percentile(y[known], [0.5, 99]).tolist()
    low, high = low - 0.1 * (high - low) - 0.1, high + 0.1 * (high - low) + 0.1
    notes = [f"A random {len(drawn)} of {len(known)} are drawn."] * (len(drawn) < len(known))
    if beyond := int(np.sum((y[known] < low) | (y[known] > high))):
        farthest = y[known][abs(y[known]).argmax()]
        notes.append(f"The axis clips {beyond} of them; the largest is {farthest:.0f} m.")
    chart = timed(traces(drawn), title, " ".join(notes))
    chart["layout"]["yaxis"]["range"] = [low, high]
    return chart


def _rows_over_time(judged: Judged, colour: Floats, hover: str, style: Chart) -> Chart:
    """A heat map with a row for each signal, and a column for each of an even choice of times."""
    if not len(judged.seconds):
        return {"data": []}
    keys, every = np.unique(judged.key), np.unique(judged.seconds)
    seconds = every[thinned(len(every), _MOST_COLUMNS)]
    shown = np.isin(judged.seconds, seconds)
    cells = np.full((3, len(keys), len(seconds)), np.nan)
    row, place = keys.searchsorted(judged.key[shown]), seconds.searchsorted(judged.seconds[shown])
    cells[:, row, place] = colour[shown], judged.sentence[shown], judged.value[shown]
    # Cells reach halfway to their neighbours, so an outage needs empty ones at its ends.
    interval = np.median(np.diff(seconds)) if len(seconds) > 1 else 1.0
    gaps = np.flatnonzero(np.diff(seconds) > 2.5 * interval)
    ends = np.column_stack([seconds[gaps] + interval, seconds[gaps + 1] - interval]).ravel()
    seconds = np.insert(seconds, np.repeat(gaps + 1, 2), ends)
    cells = np.insert(cells, np.repeat(gaps + 1, 2), np.nan, axis=2)
    why = {
        "sentences": judged.sentences,
        "sentence": np.nan_to_num(cells[1]).astype(int).tolist(),
        "value": [values(each, 1) for each in np.nan_to_num(cells[2])],
    }
    heatmap = (
        {"type": "heatmap", "x": values(seconds), "y": list(map(judged.name, keys.tolist()))}
        | {"z": list(map(values, cells[0])), "ygap": 2, "showscale": False, "hoverongaps": False}
        | {"hovertemplate": f"<b>%{{y}}</b> at %{{x:.0f}} s{hover}<br>%{{text}}<extra></extra>"}
        | {"why": why, **style}
    )
    chart = timed([heatmap], "", thinning(len(every), "epoch", _MOST_COLUMNS))
    chart["layout"]["height"] = 50 + 13 * len(keys)
    chart["layout"]["yaxis"] |= {"range": [len(keys) - 0.5, -0.5], "fixedrange": True, "dtick": 1}
    chart["layout"]["yaxis"] |= {"showgrid": False, "tickfont": {"size": 10}}
    return chart


def _signal_name(key: int) -> str:
    satellite, band = divmod(key, len(Band))
    return f"{satellite_name(satellite)} {band_name(satellite, band)}"
