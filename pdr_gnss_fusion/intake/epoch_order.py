"""The epochs of one or more files, as one walk in order of time."""

from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import fields
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.intake.clocks.jump_gate import JumpGate

MAX_RATE = 200.0  # Hz; receivers give raw measurements at up to 100
_LONG_GAP = 3600.0  # s
_SHORT = 120.0  # s; a longer segment on another day is taken for another walk
_STRAY = 10  # usual intervals by which a misdated epoch lies off its neighbours
_SAME_TAG = 1e-5  # s
_SAME_CODE = 0.01  # m; RINEX rounds to the millimetre


def in_order(path: Path, epochs: list[RawEpoch], warnings: list[str]) -> list[RawEpoch]:
    """Return a file's epochs sorted, without repeats and without a few that have a wrong date."""
    if len(epochs) < 2:
        return epochs
    times = np.array([epoch.time for epoch in epochs])
    steps = np.abs(np.diff(times))
    moving = np.sort(steps[steps > 0])
    usual = moving[len(moving) // 2] if len(moving) else 1.0
    if len(moving) > 10 and usual < 1 / MAX_RATE:
        raise InputError(f"{path} has epochs at over {MAX_RATE:g} Hz; thin it out, or log slower")
    gate = JumpGate[int](Counter(), "", _STRAY * usual, two_sided=True)
    passed = [each for row, time in enumerate(times.tolist()) for each in gate.admit(time, row)]
    order = np.array(passed + gate.finish())
    order = order[~_misdated(times[order], max(_LONG_GAP, _STRAY * usual))]
    order = order[np.argsort(times[order], kind="stable")]
    order = order[np.diff(times[order], prepend=-np.inf) > _SAME_TAG]
    if lost := len(epochs) - len(order):
        warnings.append(
            f"{path}: skipped {counted(lost, 'epoch')} whose time is repeated or out of place"
        )
    return [epochs[index] for index in order.tolist()]


def _misdated(times: Floats, long_gap: float) -> Bools:
    """Tell the epochs that no neighbour shows to be wrong, but the whole file does.

    They are a lone first or last one beyond a `long_gap` in s, and the short runs that lie days
    from the longest, as before a cold start's fix.
    """
    jumps = np.abs(np.diff(times)) > long_gap
    edges = np.concatenate([[0], np.flatnonzero(jumps) + 1, [len(times)]])
    sizes, starts = np.diff(edges), times[edges[:-1]]
    short = np.abs(times[edges[1:] - 1] - starts) < _SHORT
    wrong = short & (np.abs(starts - starts[sizes.argmax()]) > DAY)
    wrong[[0, -1]] |= (sizes[[0, -1]] == 1) & (sizes.max() > 1)
    return np.repeat(wrong, sizes)


def merged(files: list[tuple[Path, list[RawEpoch]]], warnings: list[str]) -> list[RawEpoch]:
    """Return the sorted epochs of several files as one list; earlier files count for more.

    Files may overlap if they come from one receiver: a log and its RINEX, or a file per system.
    """
    walk: list[RawEpoch] = []
    spans: list[tuple[float, float, Path]] = []
    for path, epochs in files:
        if not epochs:
            continue
        first, last = epochs[0].time, epochs[-1].time
        times = [epoch.time for epoch in walk]
        shared, agreeing = 0, 0
        for epoch in epochs:
            place = bisect_left(times, epoch.time - _SAME_TAG)
            if place < len(times) and times[place] <= epoch.time + _SAME_TAG:
                shared += 1
                agreeing += _agree(walk[place], epoch)
                walk[place] = _joined(walk[place], epoch)
            else:
                walk.append(epoch)
        among = bisect_right(times, last) - bisect_left(times, first)
        others = [other for start, end, other in spans if start <= last and first <= end]
        if others and (2 * agreeing < shared or (among and not shared)):
            raise InputError(
                f"{others[0]} and {path} hold different measurements of the same time, "
                "as from two receivers; give only the walker's"
            )
        walk.sort(key=lambda epoch: epoch.time)
        spans.append((first, last, path))
    spans.sort()
    for index, (start, _, path) in enumerate(spans[1:], 1):
        if (gap := start - max(end for _, end, _ in spans[:index])) > _LONG_GAP:
            wait = f"{gap / 3600:.1f} h" if gap < 2 * DAY else f"{gap / DAY:.0f} days"
            warnings.append(
                f"{path} starts {wait} after the file before it; if they are separate walks, "
                "give each by itself"
            )
    return walk


def _agree(one: RawEpoch, other: RawEpoch) -> bool:
    """Tell whether the satellites in both, if any, have a code in common."""
    same = one.satellite[:, None] == other.satellite
    apart = np.abs(one.pseudorange[:, None] - other.pseudorange)[same]
    return bool(np.isnan(apart).all() or (apart < _SAME_CODE).any())


def _joined(one: RawEpoch, other: RawEpoch) -> RawEpoch:
    new = (other.satellite[:, None] != one.satellite).all(axis=1)
    if not new.any():
        return one
    names = [entry.name for entry in fields(RawEpoch)][1:]
    columns = [np.concatenate([getattr(one, name), getattr(other, name)[new]]) for name in names]
    return RawEpoch(one.time, *columns)
