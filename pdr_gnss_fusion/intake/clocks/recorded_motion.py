"""Bounded segments of a recording's motion, worked out as they are asked for."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.intake.clocks.motion_signals import GnssMotion, ImuMotion, thinned

_SHORTEST = 15.0  # s of samples


class GnssLogMotion:
    """The antenna's velocities in one log. Correcting epochs is the costly part of a check."""

    def __init__(self, epochs: Sequence[RawEpoch], orbits: Orbits, config: Config) -> None:
        self.span = (epochs[0].time, epochs[-1].time)
        self._epochs, self._orbits = epochs, orbits
        # The clocks are placed alike whichever signals are to position the walk.
        self._config = config.updated({"gnss.systems": "", "gnss.bands": ""})
        self._known = ((0.0, 0.0), GnssMotion.of([]))  # the longest segment so far

    def overlap(self, samples: ImuSamples) -> tuple[float, float]:
        """Return the first and last time that both the log and some samples cover."""
        return max(float(samples.time[0]), self.span[0]), min(float(samples.time[-1]), self.span[1])

    def between(self, start: float, end: float) -> GnssMotion:
        """Return the motion in one segment."""
        start, end = max(start, self.span[0]), min(end, self.span[1] + 1)
        (first, last), motion = self._known
        if first <= start and end <= last:
            return motion[(motion.time >= start) & (motion.time < end)]
        rows = (bisect_left(self._epochs, t, key=lambda epoch: epoch.time) for t in (start, end))
        epochs = thinned(self._epochs[slice(*rows)])
        motion = GnssMotion.of(Corrector(self._config, self._orbits).correct(epochs))
        if end - start > last - first:
            self._known = ((start, end), motion)
        return motion


def imu_motion(samples: ImuSamples, start: float, end: float) -> ImuMotion | None:
    """Return the motion in one segment, if there are enough samples and a gyroscope."""
    part = samples[slice(*np.searchsorted(samples.time, [start, end]))]
    if part.gyro is None or len(part) < 2 or part.time[-1] - part.time[0] < _SHORTEST:
        return None
    return ImuMotion.of(part)
