"""A pipeline for a caller that does not say beforehand whether it has an IMU or odometry."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.epoch_limit import MAX_EPOCHS
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.positioning.los_odds import LosOdds
from pdr_gnss_fusion.positioning.pipeline import Pipeline, Progress

_MEMORY = 60.0  # s of epochs that are given again when odometry begins
_MOST_KEPT = 10_000  # calls with pressure, and with known positions


class OpenPipeline:
    """It runs as for an IMU until odometry comes, and then begins anew on the recent input."""

    def __init__(
        self,
        config: Config,
        orbits: Orbits,
        start: KnownPosition | None,
        los_odds: LosOdds | None = None,
    ) -> None:
        """`start` is given the time of the first epoch or motion, whichever is earlier."""
        self._new_stages = partial(Pipeline, config, orbits, los_odds=los_odds)
        self.stages, self._config = self._new_stages(), config
        self._start = self._waiting_start = start
        self._open = config.method == "auto"
        self._epochs: deque[RawEpoch] = deque()
        self._base: deque[BaseEpoch] = deque(maxlen=MAX_EPOCHS)
        self._pressures: deque[PressureSamples] = deque(maxlen=_MOST_KEPT)
        self._known: deque[Sequence[KnownPosition]] = deque(maxlen=_MOST_KEPT)
        self._first_epoch = self._first_motion = math.inf
        self._newest = self._last_row = -math.inf

    def add_imu(self, samples: ImuSamples) -> None:
        """Take one or more samples, in order."""
        if self.stages.odometry is None:
            self._note_motion(samples)
            self.stages.add_imu(samples)

    def add_odometry(self, samples: OdometrySamples) -> None:
        """Take one or more samples, in order."""
        if self._open:
            self._begin_anew()
        if self.stages.odometry is not None:
            self._note_motion(samples)
            self.stages.add_odometry(samples)

    def add_epochs(self, epochs: Sequence[RawEpoch]) -> None:
        """Take epochs, in order."""
        if epochs:
            self._first_epoch = min(self._first_epoch, epochs[0].time)
            self._newest = max(self._newest, epochs[-1].time)
            self.stages.add_epochs(epochs)
            self._epochs.extend(epochs if self._open else ())
        while self._epochs and self._epochs[0].time < self._newest - _MEMORY:
            self._epochs.popleft()

    def add_base(self, epochs: Sequence[BaseEpoch]) -> None:
        """Take a base's epochs."""
        self.stages.add_base(epochs)
        self._base.extend(epochs if self._open else ())
        while self._base and self._base[0].epoch.time < self._newest - 2 * _MEMORY:
            self._base.popleft()

    def add_pressure(self, samples: PressureSamples) -> None:
        """Take one or more readings, in order."""
        self.stages.add_pressure(samples)
        self._pressures.extend([samples] * self._open)

    def add_known(self, positions: Sequence[KnownPosition]) -> None:
        """Take one or more positions, in order."""
        self.stages.add_known(positions)
        self._known.extend([positions] * self._open)

    def advance(self, *, final: bool = False) -> Progress:
        """Run as far as the input allows. No row is given twice."""
        first, last = sorted([self._first_epoch, self._first_motion])
        # No row is due before both streams have begun, or one has been awaited in vain.
        settled = final or last < math.inf or self._newest >= first + self._config.filter.max_wait
        if self._waiting_start and settled and first < math.inf:
            self.stages.add_known([self._waiting_start._replace(time=first)])
            self._waiting_start = None
        progress = self.stages.finish() if final else self.stages.advance()
        if not progress.estimates:
            return progress
        rows = [row for row in progress.estimates if row.time > self._last_row]
        self._last_row = max(self._last_row, progress.estimates[-1].time)
        return replace(progress, estimates=rows)

    def _note_motion(self, samples: ImuSamples | OdometrySamples) -> None:
        self._first_motion = min(self._first_motion, float(samples.time[0]))
        self._newest = max(self._newest, float(samples.time[-1]))

    def _begin_anew(self) -> None:
        self.stages, self._open = self._new_stages(odometry=True), False
        whole = self._newest < self._first_epoch + _MEMORY
        self._waiting_start, self._first_motion = self._start if whole else None, math.inf
        self.stages.add_base(self._base)
        self._base.clear()
        self.stages.add_epochs(list(self._epochs))
        self._epochs.clear()
        while self._pressures:
            self.stages.add_pressure(self._pressures.popleft())
        while self._known:
            self.stages.add_known(self._known.popleft())
