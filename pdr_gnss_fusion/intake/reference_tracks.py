"""The truth, and other programs' tracks, screened against the walk that they are to describe."""

from __future__ import annotations

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints, interpolate_rows, middle
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.gnss.time import ROLLOVER, WEEK, gps_from_unix, utc_from_gps
from pdr_gnss_fusion.intake.clocks.stamp_origin import DATES, LAST_DATE

_STRAY = 3600.0  # s outside the walk, beyond which a stamp belongs to no run-up to it
_OVERHANG = 60.0  # s by which a track may outlast the walk and still be of it alone
_ELSEWHERE = 1000.0  # m; single points in a canyon are off by a tenth of that
_WILD = 100e3  # m from the walk: a placeholder or a damaged digit, not an error of positioning
_JUMP, _FASTEST = 30.0, 100.0  # m, and m/s


def read_reference(
    path: Path,
    span: tuple[float, float],
    walk: Track,
    warnings: list[str],
    *,
    truth: bool,
    dates: str = "auto",
) -> Track:
    """Return the part of a file's track that belongs to a walk, on GPS time and in order.

    `span` is the walk's first and last GPS time, and `walk` some rough positions along it, if any.
    A track that is not the `truth` keeps its jumps: they are its errors.
    """
    track = read_track(path, warnings, near=sum(span) / 2, dates=dates)
    notes: list[str] = []
    dropped: list[str] = []

    def keep(wanted: Bools, others: str) -> None:
        nonlocal track
        if count := int(np.sum(~wanted)):
            dropped.append(f"{counted(count, 'row')} {others}")
        track = _rows(track, wanted)

    track = replace(track, time=track_times(path, track.time, span))
    keep(_belongs(track.time, span), "stamped outside the walk")
    track = _spread(_rows(track, np.argsort(track.time, kind="stable")), notes)
    keep(np.diff(track.time, prepend=-np.inf) > 0, "with a repeated stamp")
    keep((track.lat != 0) | (track.lon != 0), "at latitude and longitude 0")
    keep((abs(track.lat) <= 90) & (abs(track.lon) <= 360), "with an angle out of range")
    if not len(track):
        raise InputError(
            f"{path}: no row is usable ({', '.join(dropped)}); give latitude and longitude in "
            "degrees, and check that their columns are not swapped"
        )
    track = _with_heights(track, walk)
    if len(walk):
        keep(_distances(path, track, walk) < _WILD, f"over {_WILD / 1000:.0f} km from the walk")
    if truth:
        keep(~_jumps(track), "in a jump that no walker makes")
    notes += [f"left out {', '.join(dropped)}"] * bool(dropped)
    warnings += [f"{path}: {note}" for note in notes]
    return track


def _rows(track: Track, chosen: Bools | Ints) -> Track:
    return Track(*(getattr(track, field.name)[chosen] for field in fields(Track)))


def track_times(path: Path, time: Floats, span: tuple[float, float]) -> Floats:
    """Return GPS times. The walk tells GPS seconds, Unix time and seconds of the week apart."""
    first, last = span
    weeks = np.round(((first + last) / 2 - time) / WEEK) * ((time > 0) & (time <= WEEK))
    readings = [time, gps_from_unix(time), time + WEEK * weeks]
    inside = [np.count_nonzero((each >= first) & (each <= last)) for each in readings]
    if max(inside):
        return readings[inside.index(max(inside))]
    usual = middle(time)
    nearest = min((usual, gps_from_unix(usual)), key=lambda each: abs(each - first))
    lag = nearest - (first + last) / 2
    found = (
        f"{abs(lag) / 3600:.1f} h {'later' if lag > 0 else 'earlier'}"
        if abs(lag) < WEEK
        else f"about {usual:.10g}"
    )
    dated = nearest if abs(lag) < 100 * WEEK else usual
    if DATES[0] < dated < LAST_DATE and abs(lag) >= WEEK:
        found += f", or {utc_from_gps(dated):%Y-%m-%d}"
        if abs(first - dated - ROLLOVER) < WEEK:
            found += ", as after a missed week rollover"
    raise InputError(
        f"{path}: its times ({found}) miss the walk, which began on "
        f"{utc_from_gps(first):%Y-%m-%d at %H:%M:%S} UTC, at GPS second {first:.0f}; give this "
        "walk's, in GPS seconds since 1980, in Unix time or as dates with their zone"
    )


def _belongs(time: Floats, span: tuple[float, float]) -> Bools:
    """A track of a longer outing is cut to the walk, or the rest would count as not covered."""
    early, late = span[0] - time, time - span[1]
    belongs = np.ones(len(time), dtype=bool)
    for beyond in early, late:
        longer = np.any((beyond > _OVERHANG) & (beyond < _STRAY))
        belongs &= beyond <= (0 if longer else _OVERHANG)
    return belongs


def _spread(track: Track, notes: list[str]) -> Track:
    """Give rows their own times where stamps were cut to, say, whole seconds."""
    moved = (np.diff(track.lat) != 0) | (np.diff(track.lon) != 0)
    shared = np.diff(track.time) == 0
    stamps, starts, counts = np.unique(track.time, return_index=True, return_counts=True)
    # Rows that are merely written twice do not move within a stamp.
    if len(stamps) < 2 or 3 * np.sum(moved & shared) <= np.sum(moved):
        return track
    tick, usual = np.median(np.diff(stamps)), np.median(counts)
    place = np.arange(len(track)) - np.repeat(starts, counts).astype(float)
    place[: counts[0]] += max(usual - counts[0], 0)  # the log began within its first stamp
    notes.append(
        f"about {usual:.0f} rows share each stamp; they were spread over the {tick:.3g} s after it"
    )
    shares = place / np.repeat(np.maximum(counts, usual), counts)
    spread = replace(track, time=track.time + tick * shares)
    return _rows(spread, np.argsort(spread.time, kind="stable"))


def _with_heights(track: Track, walk: Track) -> Track:
    """Only horizontal errors are scored, so any height near the ground serves where none is."""
    known = abs(track.height) < 1e5
    ground = track.height[known] if known.any() else walk.height if len(walk) else [0.0]
    return replace(track, height=np.where(known, track.height, np.median(ground)))


def _distances(path: Path, track: Track, walk: Track) -> Floats:
    """Return how far each row is from the walk; raise InputError if hardly any is near."""
    along = interpolate_rows(track.time, walk.time, walk.on_ellipsoid())
    distances: Floats = np.linalg.norm(track.on_ellipsoid() - along, axis=1)
    if (nearest := np.sort(distances)[len(track) // 10]) > _ELSEWHERE:
        raise InputError(
            f"{path} is of another place, {nearest / 1000:.1f} km from the walk at "
            f"{np.median(walk.lat):.4f}, {np.median(walk.lon):.4f}; give this walk's, and check "
            "the signs and the order of latitude and longitude"
        )
    return distances


def _jumps(track: Track) -> Bools:
    """Tell which rows leave the line of their neighbours, faster than any vehicle in a street."""
    if len(track) < 7:
        return np.zeros(len(track), dtype=bool)
    points = track.on_ellipsoid()
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(points, [(3, 3), (0, 0)], "reflect"), 7, 0
    )
    off = np.linalg.norm(points - np.median(around, axis=2), axis=1)
    jumps: Bools = off > _JUMP + _FASTEST * np.gradient(track.time)
    return jumps
