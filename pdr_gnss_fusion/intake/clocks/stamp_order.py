"""Making the stamps of IMU samples rise: one at a time, or with a whole recording in view."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.base.imu import GAP, ImuSamples
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.gnss.time import DAY

SHORTEST = 1e-4  # s; closer stamps tell when the samples were read, not when they were taken
_BREAK = 1.0  # s; no sample is delivered this late, so a longer step back is the clock's
_WITNESSES = 3  # samples that must agree before a jump is believed
_SHORTEST_SEGMENT = 10  # samples
_SMALL_BLOCK = 64  # samples, up to which a loop beats numpy's calls
_LONGEST_BURST = 0.5  # s
DISORDER = "repeated or out-of-order stamp"
_WILD = "wild stamp"


class StampGate:
    """Passes samples whose stamps rise. Only those just after a jump are held, until it is sure."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.clock_went_back = False
        self._dropped = dropped
        self._last = -math.inf
        self._held: list[ImuSamples] = []

    def add(self, samples: ImuSamples) -> ImuSamples:
        """Return the samples that may go on."""
        time = samples.time
        if not self._held and is_even(self._last, time, GAP):
            self._last = float(time[-1])
            return samples
        passed = []
        ends = _irregular(time) + 1 if len(time) > 1 else np.zeros(0, dtype=int)
        row = 0
        while row < len(time):
            step = float(time[row]) - self._last
            end = row + 1
            if SHORTEST <= step <= GAP:
                self._drop_held()
                run = np.searchsorted(ends, row, side="right") if len(ends) else 0
                end = int(ends[run]) if run < len(ends) else len(time)
                passed.append(samples[row:end])
                self._last = float(time[end - 1])
            elif -_BREAK < step < SHORTEST:
                self._dropped[DISORDER] += 1
            else:
                passed += self._hold(samples[row:end])
            row = end
        return passed[0] if len(passed) == 1 else ImuSamples.join(passed or [samples[:0]])

    def _hold(self, sample: ImuSamples) -> list[ImuSamples]:
        stamp = float(sample.time[0])
        if self._held:
            step = stamp - self._held[-1].time[0]
            if -GAP < step < SHORTEST:
                self._dropped[DISORDER] += 1
                return []
            if not 0 < step <= 2 * _BREAK:
                self._drop_held()
        self._held.append(sample)
        if len(self._held) < _WITNESSES:
            return []
        held, self._held = self._held, []
        if held[0].time[0] < self._last:
            self.clock_went_back = True
            self._dropped["stamp from before the clock went back"] += len(held)
            return []
        self._last = stamp
        return held

    def _drop_held(self) -> None:
        if self._held:
            self._dropped[_WILD] += len(self._held)
            self._held = []


def put_in_order(samples: ImuSamples, dropped: Counter[str], warnings: list[str]) -> ImuSamples:
    """Return a whole recording with rising stamps, having lost as few samples as can be."""
    if not len(_irregular(samples.time)):
        return samples
    rows = _segments_in_order(samples.time, dropped, warnings)
    gyro = None if samples.gyro is None else samples.gyro[rows]
    samples = ImuSamples(samples.time[rows], samples.accel[rows], gyro)

    again = repeats(samples)
    samples = samples[~again]
    time = _parted(samples.time)
    rising = np.diff(time, prepend=-np.inf) >= SHORTEST
    dropped[DISORDER] += int(again.sum() + (~rising).sum())
    if moved := int(np.count_nonzero((time != samples.time) & rising)):
        warnings.append(f"spread out {counted(moved, 'IMU sample')} stamped together with others")
    return ImuSamples(time, samples.accel, samples.gyro)[rising]


def is_even(last: float, time: Floats, longest: float) -> bool:
    """Tell cheaply whether a small block follows a stamp with no interval out of the ordinary."""
    if not 0 < len(time) <= _SMALL_BLOCK:
        return False
    return all(
        SHORTEST <= after - before <= longest for before, after in pairwise([last, *time.tolist()])
    )


def repeats(samples: ImuSamples) -> Bools:
    """Tell which samples are the one before, once more."""
    again = np.zeros(len(samples), dtype=bool)
    if len(samples) > 1:
        rows = np.flatnonzero(np.abs(samples.time[1:] - samples.time[:-1]) < SHORTEST) + 1
        for values in (samples.accel, samples.gyro):
            if values is not None and len(rows):
                rows = rows[(values[rows] == values[rows - 1]).all(axis=1)]
        again[rows] = True
    return again


def _irregular(time: Floats) -> Ints:
    steps = np.diff(time)
    return np.flatnonzero((steps < SHORTEST) | (steps > GAP))


def _segments_in_order(time: Floats, dropped: Counter[str], warnings: list[str]) -> Ints:
    """Return the rows to keep, sorted. Segments are not mixed, even if their stamps overlap."""
    edges = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(time)) > _BREAK) + 1, [len(time)]])
    sizes = np.diff(edges)
    starts = time[edges[:-1]]
    main = int(sizes.argmax())
    sound = (sizes >= min(_SHORTEST_SEGMENT, sizes[main])) & (abs(starts - starts[main]) < DAY)
    dropped[_WILD] += int(sizes[~sound].sum())
    if sizes[main] < _SHORTEST_SEGMENT:  # far too slow a rate, which is reported as such
        return np.flatnonzero(np.repeat(sound, sizes))[np.argsort(time[np.repeat(sound, sizes)])]

    kept, last, overlap = [], -math.inf, 0.0
    for index in sorted(np.flatnonzero(sound), key=lambda index: starts[index]):
        rows = edges[index] + np.argsort(time[edges[index] : edges[index + 1]], kind="stable")
        overlap = max(overlap, last - time[rows[0]])
        kept.append(rows[time[rows] > last])
        dropped[DISORDER] += len(rows) - len(kept[-1])
        last = max(last, time[rows[-1]])
    if overlap > _BREAK:
        warnings.append(
            f"the IMU's stamps go back by {overlap:.1f} s and cover that time twice; only one "
            "pass is used. If the logger restarted, split the file there"
        )
    return np.concatenate(kept)


def _parted(time: Floats) -> Floats:
    """Space the odd samples that share a stamp evenly over the time since the one before."""
    last = np.append(np.diff(time) >= SHORTEST, True)
    if last.all():
        return time
    ends = np.flatnonzero(last)
    spread = np.interp(np.arange(len(time)), ends, time[ends])
    burst = np.cumsum(last) - last
    after_gap = np.diff(time[ends], prepend=-np.inf) > _LONGEST_BURST
    return np.where(after_gap[burst], time, spread)
