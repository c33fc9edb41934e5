"""The time of each sample in a run of bursts.

A sensor samples evenly, and a burst can only be late. So the count of samples against the arrival
of the promptest bursts is a line, which gives each sample its time.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.intake.clocks.lower_envelope import LowerEnvelope

CROWDED = 0.6  # of the period; a sample that follows the last so soon has waited somewhere
LONGEST_BURST = 0.25  # s from its first stamp to its last
TOLERANCE = 0.07  # s by which the delay must change, beyond its usual scatter, to raise a doubt
_WINDOW = 6.0  # s over which the sensor's rate is taken as constant; a polled one wanders
_FEWEST = 20  # bursts in that window
_MAX_DRIFT = 0.05  # s/s, by which the period of the first look may be off
_SETTLING = 1.0  # s in which the stamps move onto a better line
_DOUBT = 0.6  # s for which all bursts must be off the line before it is moved
_CLOSE = 3.0  # s between jumps that count as one succession


class _Burst(NamedTuple):
    size: int
    arrival: float  # s, its first stamp: by then all its samples had been taken
    waited: float  # s since the burst before, free of jumps of the clock


class BurstLine:
    """Lost samples and steps of the clock move the line, once several bursts bear them out."""

    def __init__(self, seen: Floats, period: float, waiting: int) -> None:
        """`seen`: the latest stamps, of which the last `waiting` have no time yet."""
        self.jumps = 0  # in close succession
        self.period = period
        self._length = math.inf  # s from the first stamp of a usual burst to its last
        sizes = np.array([burst.size for burst in self._bursts(seen.tolist(), final=False)])
        ends = np.cumsum(sizes)
        crowds = sizes >= min(2, sizes.max())
        self.usual_size = int(middle(sizes[crowds]))
        self._length = middle((seen[ends - 1] - seen[ends - sizes])[crowds])
        window = max(_WINDOW, _FEWEST * period * self.usual_size)
        self._envelope = LowerEnvelope(window, _MAX_DRIFT)
        self._delays: deque[float] = deque(maxlen=_FEWEST)  # s, of the latest bursts
        self._steady = 0.0  # s since the last jump
        self._count = len(seen) - waiting  # samples that have a time
        self._known = int(ends[-1])  # samples that the envelope began with
        bursts = self._bursts(seen.tolist(), final=False)
        arrivals = list(zip(ends.tolist(), (burst.arrival for burst in bursts), strict=True))
        for count, arrival in arrivals:
            self._envelope.add(count * period, arrival)
        self._delays += (arrival - self._at(count) for count, arrival in arrivals)
        self._time = self._at(self._count)  # of the newest sample that has one
        if self._count > 0:
            self._time = max(self._time, float(seen[self._count - 1]))

    def place(self, stamps: list[float], final: bool) -> list[float]:
        """Return the times of the first of the stamps, in whole bursts."""
        times: list[float] = []
        bursts = self._bursts(stamps, final)
        while bursts:
            usual = min(list(self._delays)[-5:])
            scatter = sum(abs(b - a) for a, b in pairwise(self._delays)) / len(self._delays)
            tolerance = TOLERANCE + 2 * scatter
            count, delays, waited = self._count, [], -bursts[0].waited
            for burst in bursts:
                count, waited = count + burst.size, waited + burst.waited
                delays.append(burst.arrival - self._at(count) - usual)
                if abs(delays[-1]) < tolerance:
                    break
                if waited > _DOUBT and len(delays) > 2:
                    self._jump(min(delays[1:]))
                    break
            else:
                if not final:
                    break
                self._jump(min(delays))
            times += self._spread(bursts.pop(0))
        return times

    def _at(self, count: int) -> float:
        return count * self.period + self._envelope.lead(count * self.period)

    def _bursts(self, stamps: list[float], final: bool) -> list[_Burst]:
        bursts, first = [], 0
        for row in range(1, len(stamps) + final):
            if row == len(stamps) or abs(stamps[row] - stamps[row - 1]) > CROWDED * self.period:
                waited = abs(stamps[first] - stamps[max(first - 1, 0)])
                waited = min(waited + stamps[row - 1] - stamps[first], _DOUBT / 2)
                arrival = max(stamps[first], stamps[row - 1] - self._length)  # two may have merged
                bursts.append(_Burst(row - first, arrival, waited))
                first = row
        return bursts

    def _jump(self, seconds: float) -> None:
        self._envelope.shift(seconds)
        self._time += seconds
        self.jumps, self._steady = self.jumps + 1, 0.0

    def _spread(self, burst: _Burst) -> list[float]:
        self._count += burst.size
        delay = burst.arrival - self._at(self._count)
        span = burst.size * self.period * (1 + self._envelope.drift)
        if abs(delay - self._delays[-1]) < LONGEST_BURST:  # else a stall, or a wild stamp
            if self._count > self._known:
                self._envelope.add(self._count * self.period, burst.arrival)
            self._delays.append(burst.arrival - self._at(self._count))
        self._steady += span
        self.jumps *= self._steady < _CLOSE
        error = self._at(self._count) - self._time - span
        span += min(span / _SETTLING, 1) * max(error, -_SETTLING / 2)
        start, self._time = self._time, self._time + span
        return [start + span * row / burst.size for row in range(1, burst.size + 1)]
