"""The stages chained, as in the paper's figure 2.

IMU --+--> dead reckoning --steps--+--------------------------+
      |                            v                          v
GNSS -|--> corrections --+--> window ------------masks--> filter --> estimates
      +------------------+------------------------------------^
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import FILTERS, Config
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, Observations, RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.single_point import Fix, solve_single_point
from pdr_gnss_fusion.odometry.reckoner import OdometryReckoner
from pdr_gnss_fusion.paper.checker import ConsistencyChecker
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.paper.smoother import Smoother
from pdr_gnss_fusion.pdr.dead_reckoner import DeadReckoner
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.positioning.filter_stage import filter_stage
from pdr_gnss_fusion.positioning.hindsight_rows import laid_on
from pdr_gnss_fusion.positioning.los_odds import LosOdds, with_odds
from pdr_gnss_fusion.window.live import LiveWindow
from pdr_gnss_fusion.window.offline import OfflineWindow
from pdr_gnss_fusion.window.signal_mask import SignalMask


@dataclass(frozen=True, slots=True, eq=False)
class Progress:
    """What each stage has given since the last call. Those that the method leaves out give none."""

    steps: list[Step] = field(default_factory=list)
    observations: list[Observations] = field(default_factory=list)
    masks: list[Mask] = field(default_factory=list)
    signal_masks: list[SignalMask] = field(default_factory=list)
    fixes: list[Fix] = field(default_factory=list)  # the track of `spp` and `opt`
    estimates: list[Estimate] = field(default_factory=list)  # that of the other methods


class Pipeline:
    """Feed all streams up to about the same time, then call `advance`."""

    def __init__(
        self,
        config: Config,
        orbits: Orbits,
        *,
        masks: bool = False,
        smooth: bool = False,
        odometry: bool = False,
        own_masks: list[Mask] | None = None,
        los_odds: LosOdds | None = None,
    ) -> None:
        """With `masks`, the paper's check runs even for a method that does not use it.

        With `odometry`, `auto` takes that and ignores the IMU; other methods do the reverse.
        The paper's filter appends what it rejects to `own_masks`.
        """
        auto = config.method == "auto"
        self.odometry = OdometryReckoner(config) if odometry and auto else None
        self._config = config
        self._filters = config.method in FILTERS
        self._checks = masks or config.method in ("opt", "pa-tc")
        self._reckons = self._filters or self._checks or own_masks is not None
        self._los_odds = los_odds if auto else None
        self._smoother = Smoother() if smooth and not auto else None
        self.corrector = Corrector(config, orbits)
        self.dead_reckoner = DeadReckoner(config)
        self.checker = ConsistencyChecker(config)
        self.window = (OfflineWindow if smooth else LiveWindow)(config) if auto else None
        self.sequencer = filter_stage(
            config, self._smoother, own_masks, fill_in=smooth, odometry=odometry and auto
        )
        self.differential_epochs = 0  # that a base has corrected
        self._progress = Progress()
        self._newest = -math.inf

    def add_imu(self, samples: ImuSamples) -> None:
        """Take samples, in order."""
        if len(samples) and self._reckons and self.odometry is None:
            self._newest = max(self._newest, float(samples.time[-1]))
            self._progress.steps.extend(self.dead_reckoner.add_imu(samples))
            if self._filters:
                self.sequencer.add_imu(samples)

    def add_odometry(self, samples: OdometrySamples) -> None:
        """Take samples, in order."""
        if self.odometry is not None:
            self._progress.steps.extend(self.odometry.add(samples))
            self._newest = max(self._newest, self.odometry.time)

    def add_pressure(self, samples: PressureSamples) -> None:
        """Take a barometer's readings, in order."""
        if self.window is not None:
            self.window.add_pressure(samples)
            self.sequencer.add_pressure(samples)

    def add_known(self, positions: Sequence[KnownPosition]) -> None:
        """Take known positions, at any time before their rows are due."""
        if self.window is not None:
            self.window.add_known(positions)
            self.sequencer.add_known(positions)

    def add_base(self, epochs: Sequence[BaseEpoch]) -> None:
        """Take a base's epochs, before those of the rover that they are to correct."""
        self.corrector.base.schedule.add(epochs)

    def add_epochs(self, epochs: Sequence[RawEpoch]) -> None:
        """Take epochs, in order."""
        if observations := self.corrector.correct(epochs):
            if self._los_odds is not None:
                observations = [with_odds(each, self._los_odds) for each in observations]
            self._newest = max(self._newest, observations[-1].time)
            self._progress.observations.extend(observations)
            if self.corrector.base.is_given:
                self.differential_epochs += sum(each.is_differential for each in observations)

    def advance(self) -> Progress:
        """Run as far as the input allows. A stream `filter.max_wait` late is left behind."""
        return self._run(self._newest - self._config.filter.max_wait)

    def finish(self) -> Progress:
        """Run to the end of the input."""
        self._progress.steps.extend((self.odometry or self.dead_reckoner).finish())
        progress = self._run(self._newest, final=True)
        progress.estimates.extend(self.sequencer.finish())
        return progress

    def latest(self) -> Estimate | None:
        """Return the estimate at the newest sample of the IMU or the odometry."""
        return self.sequencer.latest(self.odometry.unfinished() if self.odometry else None)

    def take_warnings(self) -> list[str]:
        """Return what the stages have had to report since the last call."""
        window = self.window.notices.take() if self.window else []
        return self.corrector.base.notices.take() + window + self.sequencer.take_warnings()

    def smoothed(self, rows: list[Estimate]) -> list[Estimate]:
        """Return all rows of a finished run with `smooth`, each in the light of the whole walk."""
        if isinstance(self.window, OfflineWindow) and (path := self.window.path()) is not None:
            return laid_on(path, rows)
        return self._smoother.smoothed() if self._smoother else rows

    def _run(self, give_up_before: float, final: bool = False) -> Progress:
        progress, self._progress = self._progress, Progress()
        if self._checks:
            self.checker.add_steps(progress.steps)
            self.checker.add_observations(progress.observations)
            progress.masks.extend(self.checker.advance(give_up_before))
        if (window := self.window) is not None:
            window.add_steps(progress.steps)
            window.add_observations(progress.observations)
            progress.signal_masks.extend(
                window.finish() if final else window.advance(give_up_before)
            )
            if isinstance(window, OfflineWindow) and not final:
                give_up_before = min(give_up_before, window.reached)
        if self._filters:
            self.sequencer.add_steps(progress.steps)
            self.sequencer.add_observations(progress.observations)
            self.sequencer.add_masks(progress.signal_masks if window else progress.masks)
            progress.estimates.extend(self.sequencer.advance(give_up_before))
        elif self._config.method == "opt":
            progress.fixes.extend(filter(None, map(newest_point, progress.masks)))
        else:
            progress.fixes.extend(filter(None, map(solve_single_point, progress.observations)))
        return progress


def newest_point(mask: Mask) -> Fix | None:
    """Return the window's own position at its newest epoch, if it was solved."""
    if (fit := mask.fit) is None:
        return None
    position = fit.frame.to_ecef(fit.path[-1])
    return Fix(mask.time, position, fit.covariance, fit.clock, mask.satellite)
