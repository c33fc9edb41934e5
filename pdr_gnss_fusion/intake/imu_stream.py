"""An IMU's samples as they come, made fit for the stages. `Tracker` and the nodes share this."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config.imu import ImuConfig
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.intake.clocks.live_lag import LagEstimator
from pdr_gnss_fusion.intake.clocks.stamp_repair import StampRepair
from pdr_gnss_fusion.intake.screening import values
from pdr_gnss_fusion.intake.screening.stream import ImuScreen

NO_SAMPLES = ImuSamples(np.zeros(0), np.zeros((0, 3)), np.zeros((0, 3)))


class ImuStream:
    """own clock --repair--> steady clock --`to_gps_time`--> screen --lag--> GPS time"""

    def __init__(
        self,
        config: ImuConfig,
        *,
        to_gps_time: Callable[[ImuSamples, bool], ImuSamples] = lambda samples, _final: samples,
        receiver_time: Callable[[], float] | None = None,
    ) -> None:
        """`to_gps_time` is for stamps on another clock; it may hold samples, or call `restart`.

        `receiver_time` gives the newest epoch's time, where epochs come in step with the samples.
        """
        self.dropped: Counter[str] = Counter()  # samples, by reason
        self._config, self._to_gps_time, self._receiver_time = config, to_gps_time, receiver_time
        self.stamp_repair = StampRepair(
            self.dropped, self._receiver_stamp if receiver_time else None
        )
        self.restart()

    def restart(self) -> None:
        """Forget the walk so far. The IMU's clock runs on."""
        self._screen = ImuScreen(self._config, self.dropped)
        self.lag_estimator = LagEstimator(self._config, self.dropped)

    @property
    def fault(self) -> str:
        """What is wrong and cannot be repaired, with its remedy; empty if nothing."""
        return self._screen.fault or self.lag_estimator.fault

    @property
    def clock_went_back(self) -> bool:
        """Whether the stamps have begun anew, as when a bag loops."""
        return self._screen.clock_went_back

    def add(self, samples: ImuSamples, *, final: bool = False) -> ImuSamples:
        """Take samples as logged, with `imu.time_offset` added; return those that may be used.

        With `final`, none is held back for what follows.
        """
        sound = values.finite(samples)
        if not sound.all():
            self.dropped[values.NOT_FINITE] += int(np.count_nonzero(~sound))
            samples = samples[sound]
        samples = self._to_gps_time(self.stamp_repair.add(samples, final=final), final)
        return self.lag_estimator.add(self._screen.add(samples))

    def add_observations(self, observations: Sequence[Observations]) -> None:
        """Take corrected epochs, against which the IMU's clock is followed."""
        self.lag_estimator.add_observations(observations)

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call."""
        stages = (self.stamp_repair, self._screen, self.lag_estimator)
        return [warning for stage in stages for warning in stage.take_warnings()]

    def _receiver_stamp(self) -> float:
        assert self._receiver_time is not None
        return self._receiver_time() - self.lag_estimator.offset_at(self.stamp_repair.newest)
