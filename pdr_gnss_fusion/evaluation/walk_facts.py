"""What a walker asks first: where, how far, how good, and what the phone itself said."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import RECEIVER
from pdr_gnss_fusion.evaluation.metrics import covered_times, offsets

_MOVING = 0.3  # m/s; a slow walk has twice that, and a smoothed track at rest far less
_OVER = 5.0  # s in which that speed is taken, so that a swinging arm does not count
_CREPT = 5.0  # m, or twice the deviation, which a slower motion must cover to count
_DISAGREE = 0.1  # of the time; two honest 95% circles fail to meet less often
_ANGLES = (np.arange(8) + 0.5) * math.pi / 16  # a quarter turn
_BEARINGS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)


class WalkFacts(NamedTuple):
    """Figures and sentences on the leading track. Times count as in the charts."""

    length: str
    duration: str
    radius: str  # of the circle that holds the truth 95% of the time, by the track's own estimate
    place: str
    accuracy: str
    receiver: str  # empty where the recording has no fixes of its own

    @classmethod
    def of(cls, comparison: Comparison) -> WalkFacts:
        """Put them into words."""
        _, track, score, _ = comparison.lead
        radius = float(stated_radius(track.sd[:, :2]))
        accuracy = f"It is within {metres(radius)}, 95% of the time, by its own estimate."
        if score and math.isfinite(score.p95):
            accuracy += f" Against the truth, that figure is {score.p95:.1f} m."
        return cls(
            length=metres(length(track), 0),
            duration=duration(float(np.ptp(track.time))),
            radius=metres(radius),
            place=_place(track),
            accuracy=accuracy,
            receiver=_receiver(comparison, radius),
        )


def length(track: Track) -> float:
    """Return the horizontal length in m, without the wandering of a track at rest."""
    level = track.on_ellipsoid()
    seconds = np.unique(np.append(np.floor(track.time - track.time[0]), np.ptp(track.time)))
    seconds += track.time[0]
    middle = (seconds[1:] + seconds[:-1]) / 2
    ends = np.clip([middle - _OVER / 2, middle + _OVER / 2], seconds[0], seconds[-1])
    before, after = (interpolate_rows(each, track.time, level) for each in ends)
    moving = np.linalg.norm(after - before, axis=1) > _MOVING * (ends[1] - ends[0])
    points = interpolate_rows(seconds, track.time, level).tolist()
    reach = np.fmax(_CREPT, 2 * np.interp(middle, track.time, np.hypot(*track.sd.T[:2])))
    total, counted = 0.0, points[0]
    for last, point, moves, far in zip(points, points[1:], moving, reach, strict=False):
        if moves or math.dist(counted, point) > far:
            total, counted = total + math.dist(last if moves else counted, point), point
    return total


def stated_radius(sd: Floats) -> Floats:
    """Return the radius in m that holds 95% of some Gaussian errors, taken together.

    sd: (..., n, 2) m, east and north. Such an error is a Rayleigh variable times the radius of the
    ellipse at an even angle, which gives its distribution.
    """
    variance = np.square(sd) @ np.square([np.cos(_ANGLES), np.sin(_ANGLES)]) + 1e-12
    low, high = np.full(sd.shape[:-2], math.log(1e-3)), np.full(sd.shape[:-2], math.log(1e6))
    for _ in range(18):
        radius = np.exp(middle := (low + high) / 2)
        outside = np.exp(-0.5 * radius[..., None, None] ** 2 / variance).mean(axis=(-2, -1))
        low, high = np.where(outside > 0.05, middle, low), np.where(outside > 0.05, high, middle)
    found: Floats = np.where(np.isnan(outside), np.nan, radius)
    return found


def distances(track: Track, lead: Track) -> tuple[Floats, Floats]:
    """Return the times of a track's rows that the leading one covers, and their distances in m."""
    times = covered_times(track.time, lead.time)
    return times, np.hypot(*offsets(times, track, lead).T) if len(times) else times


def metres(distance: float, decimals: int = 1) -> str:
    """Return a distance in words, with decimals only where it is short."""
    if distance >= 10e3:
        return f"{distance / 1000:.1f} km"
    return f"{distance:.{decimals * ((distance < 5) + (distance < 0.5))}f} m"


def duration(seconds: float) -> str:
    """Return, say, "20 min 3 s"."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min " * bool(minutes) + f"{rest} s"


def _place(track: Track) -> str:
    start, end = (f"{track.lat[row]:.6f}, {track.lon[row]:.6f}" for row in (0, -1))
    first, last = track.on_ellipsoid()[[0, -1]]
    east, north, _ = LocalFrame.at(first).to_enu(last).tolist()
    bearing = _BEARINGS[round(math.atan2(north, east) / math.tau * 8) % 8]
    apart = math.dist(first, last)
    whither = f"{metres(apart)} to the {bearing}, " * (apart > _CREPT)
    return f"It starts at {start}, and ends {whither}at {end}."


def _receiver(comparison: Comparison, radius: float) -> str:
    if (own := comparison.entry(RECEIVER.label)) is None:
        return ""
    times, apart = distances(own.track, comparison.lead.track)
    whose = RECEIVER.meaning.capitalize()
    if not len(times):
        return f"{whose} are of other times than this track."
    seconds = np.round(times - comparison.epochs[0]).astype(int)
    text = (
        f"{whose} lie {metres(apart[0])} from it at their start and {metres(apart[-1])} at their "
        f"end. The median is {metres(float(np.median(apart)))}, and the most is "
        f"{metres(apart.max())}, at {seconds[apart.argmax()]} s."
    )
    edges = np.flatnonzero(np.diff(apart > radius, prepend=False, append=False)).reshape(-1, 2)
    if len(edges):
        first, end = edges[np.argmax(times[edges[:, 1] - 1] - times[edges[:, 0]])]
        text += (
            f" They are over {metres(radius)} away for {np.mean(apart > radius):.0%} of the time, "
            f"{'at the longest ' * (len(edges) > 1)}from {seconds[first]} to {seconds[end - 1]} s."
        )
    allowed = radius + stated_radius(own.track.sd[:, :2])
    if np.mean(apart > allowed) > _DISAGREE:
        text += " That is more than the two allow for, so one is surer than it should be."
    if own.score is None:
        return f"{text} Without a truth, there is no telling which is nearer."
    if math.isfinite(own.score.p95):
        text += f" They are within {own.score.p95:.1f} m of the truth, 95% of the time."
    return text
