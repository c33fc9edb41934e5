"""Horizontal errors of a track against the truth."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.base.geodesy import ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS
from pdr_gnss_fusion.base.track import Track

START_UP = 30.0  # s at the start of the truth that are not scored
LONGEST_GAP = 1.5  # s between two rows that may be interpolated
_TRUTH_GAP = 3  # usual intervals of a sparse truth that may be interpolated
_SAME_INSTANT = 0.05  # s
_CHI2_95 = 5.991  # two degrees of freedom


class Errors(NamedTuple):
    """Track less truth at each whole second of the truth that the track covers."""

    time: Floats  # (n,) s, GPS time
    east_north: Floats  # (n, 2) m
    covered: float  # the share of those seconds that it covers

    @property
    def size(self) -> Floats:
        """The horizontal distances (n,), m."""
        distances: Floats = np.hypot(*self.east_north.T)
        return distances


class Score(NamedTuple):
    """Statistics of the horizontal error in m; NaN where there is nothing to score."""

    rms: float
    p68: float
    p95: float
    covered: float  # the share of seconds with a position
    inside: float  # the share of errors within the track's own 95% ellipse

    def __str__(self) -> str:
        return (
            f"RMS {self.rms:.2f} m, 68% {self.p68:.2f} m, 95% {self.p95:.2f} m, "
            f"covered {self.covered:.0%}, inside {self.inside:.0%}"
        )


def start_up_of(truth: Track) -> float:
    """Return the seconds that are not scored: none where they would leave under ten."""
    return START_UP if np.ptp(truth.time) >= START_UP + 10 else 0.0


def errors(
    track: Track, truth: Track, *, start_up: float = START_UP, centred: bool = False
) -> Errors:
    """Return the errors after the truth's first `start_up` s; less their mean if `centred`."""
    wanted = known_times(np.arange(np.ceil(truth.time[0] + start_up), truth.time[-1]), truth)
    times = covered_times(wanted, track.time)
    if not len(times):
        return Errors(times, np.empty((0, 2)), 0.0)
    error = offsets(times, track, truth)
    return Errors(times, error - error.mean(axis=0) if centred else error, len(times) / len(wanted))


def offsets(times: Floats, track: Track, truth: Track) -> Floats:
    """Return one track less another (n, 2), east and north in m, at some times."""

    def off(ours: Floats, true: Floats) -> Floats:
        angle = np.interp(times, track.time, np.unwrap(np.radians(ours)))
        return wrapped(angle - np.interp(times, truth.time, np.unwrap(np.radians(true))))

    east, north = metres_per_radian(math.radians(truth.lat[0]))
    return np.column_stack([east * off(track.lon, truth.lon), north * off(track.lat, truth.lat)])


def wrapped(angle: Floats) -> Floats:
    """Return angles within half a turn of 0, for walks across the 180th meridian."""
    within: Floats = angle - math.tau * np.round(angle / math.tau)
    return within


def metres_per_radian(lat: float) -> tuple[float, float]:
    """Return those of longitude and of latitude, at a latitude in rad."""
    w = 1 - ECCENTRICITY_SQUARED * math.sin(lat) ** 2
    normal = SEMI_MAJOR_AXIS / math.sqrt(w)
    return normal * math.cos(lat), normal * (1 - ECCENTRICITY_SQUARED) / w


def score(
    track: Track, truth: Track, *, start_up: float = START_UP, centred: bool = False
) -> Score:
    """Return the statistics of `errors`."""
    found = errors(track, truth, start_up=start_up, centred=centred)
    if not len(found.time):
        return Score(math.nan, math.nan, math.nan, 0.0, math.nan)
    sd = interpolate_rows(found.time, track.time, track.sd[:, :2])
    with np.errstate(divide="ignore", invalid="ignore"):  # a stated deviation may be zero
        within = np.sum((found.east_north / sd) ** 2, axis=1) <= _CHI2_95
    inside = math.nan if np.isnan(sd).all() else float(within.mean())
    p68, p95 = np.percentile(found.size, [68, 95]).tolist()
    return Score(math.sqrt(np.mean(found.size**2)), p68, p95, found.covered, inside)


def covered_times(wanted: Floats, rows: Floats, longest_gap: float = LONGEST_GAP) -> Floats:
    """Return the wanted times that lie on a row, or between two that are close together."""
    padded = np.concatenate([[-np.inf], rows, [np.inf]])
    after = np.searchsorted(padded, wanted)
    since, until = wanted - padded[after - 1], padded[after] - wanted
    on_row = np.minimum(since, until) < _SAME_INSTANT
    covered: Floats = wanted[on_row | (since + until <= longest_gap)]
    return covered


def known_times(wanted: Floats, truth: Track) -> Floats:
    """Return the times outside the truth's gaps: a line across one is not where anyone was."""
    usual = float(np.median(np.diff(truth.time))) if len(truth) > 1 else 0.0
    return covered_times(wanted, truth.time, max(LONGEST_GAP, _TRUTH_GAP * usual))
