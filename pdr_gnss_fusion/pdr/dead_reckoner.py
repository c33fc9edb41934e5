"""IMU samples in, steps out."""

import math
from itertools import pairwise

import numpy as np

from pdr_gnss_fusion.base.imu import GAP, ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.pdr.segmenter import StepSegmenter
from pdr_gnss_fusion.pdr.step import Step

_BATCH = 0.2  # s of samples that may wait, since work on a few costs as much as on many


class DeadReckoner:
    """Steps tile the time from the first sample on, and each comes within 1.9 s of its start.

    While the gyroscope is clipped, they wait for the end of its peak as well.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._waiting: list[ImuSamples] = []
        self._worked_until = -math.inf
        self._segmenter: StepSegmenter | None = None

    def add_imu(self, samples: ImuSamples) -> list[Step]:
        """Return the steps that these samples complete. Their time must rise."""
        if not len(samples):
            return []
        self._waiting.append(samples)
        due = max(
            self._worked_until + _BATCH, self._segmenter.due if self._segmenter else -math.inf
        )
        return self._work() if samples.time[-1] >= due else []

    def finish(self) -> list[Step]:
        """Return the steps up to the last sample."""
        steps = self._work() if self._waiting else []
        return steps + self._segmenter.finish() if self._segmenter else steps

    def _work(self) -> list[Step]:
        samples, self._waiting = ImuSamples.join(self._waiting), []
        after_gap = np.diff(samples.time, prepend=self._worked_until) > GAP
        self._worked_until = samples.time[-1]
        steps = []
        for first, stop in pairwise(sorted({0, *np.flatnonzero(after_gap), len(samples)})):
            run = samples[first:stop]
            if self._segmenter is None:
                self._segmenter = StepSegmenter(self._config, run, None)
            elif after_gap[first] and not self._segmenter.fill_gap(run):
                steps += self._segmenter.finish(gap_until=float(run.time[0]))
                self._segmenter = StepSegmenter(self._config, run, self._segmenter)
            steps += self._segmenter.add(run)
        return steps
