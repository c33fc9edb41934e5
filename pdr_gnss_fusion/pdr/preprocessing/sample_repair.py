"""Makes up for what the sensor missed, and keeps account of the turn that may still be lost."""

from collections import deque

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.pdr.preprocessing.clipping import Declipper, Miss
from pdr_gnss_fusion.pdr.preprocessing.gaps import RECALL, fill


class SampleRepair:
    """Follows one segment of samples."""

    def __init__(self, none: ImuSamples) -> None:
        """`none` is an empty block of the samples' kind."""
        self._declipper = Declipper()
        self._recent = none
        self._made: list[ImuSamples] = []  # not yet passed on
        self._misses: deque[Miss] = deque()

    def add(self, samples: ImuSamples, last: bool = False) -> ImuSamples:
        """Return samples that follow on without a gap. Unless they are the `last`, some wait."""
        made, self._made = self._made, []
        return ImuSamples.join([*made, self._restored(samples, last)])

    def finish(self) -> ImuSamples:
        """Return the samples that were waiting."""
        return self.add(self._recent[:0], last=True)

    def fill_gap(self, after: ImuSamples) -> bool:
        """Fill the gap up to the samples that will be added next, if that can be done."""
        self._made.append(self._restored(after[:0], last=True))
        filled = fill(self._recent, after)
        if filled is None:
            return False
        samples, variance = filled
        self._misses.append((float(after.time[0]), variance))
        self._made.append(samples)
        self._remember(samples)
        self._declipper = Declipper()
        return True

    def take_missed(self, until: float) -> float:
        """Return the variance in rad^2 of the turn missed up to a GPS time, since the last call."""
        variance = 0.0
        while self._misses and self._misses[0][0] <= until:
            variance += self._misses.popleft()[1]
        return variance

    def _restored(self, samples: ImuSamples, last: bool) -> ImuSamples:
        samples, misses = self._declipper.add(samples, last)
        self._misses += misses
        self._remember(samples)
        return samples

    def _remember(self, samples: ImuSamples) -> None:
        recent = ImuSamples.join([self._recent, samples])
        self._recent = recent[max(np.searchsorted(recent.time, recent.time[-1] - RECALL) - 2, 0) :]
