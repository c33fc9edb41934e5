"""Screening a stream of IMU samples as it comes."""

import math
from collections import Counter

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config.imu import INCREMENTS, ImuConfig
from pdr_gnss_fusion.intake.clocks.stamp_order import StampGate
from pdr_gnss_fusion.intake.screening import values
from pdr_gnss_fusion.intake.screening.degradation import DegradationWatch
from pdr_gnss_fusion.intake.screening.plausibility import SEGMENT, Fault, clipping, find_fault
from pdr_gnss_fusion.intake.screening.units import sample_period, to_si

_EARLY_WINDOWS = 5  # each of these is checked, so that a wrong unit is named at once
_CHECK_EVERY = 15  # windows, from then on


class ImuScreen:
    """Gives samples in SI units with rising stamps, and withholds them while the IMU looks wrong.

    It applies the configured units, scales and axes, but not `imu.time_offset`. A verdict is
    reached as a window of 2 s ends and holds for what follows, so good samples are not delayed.
    """

    def __init__(self, config: ImuConfig, dropped: Counter[str]) -> None:
        self.dropped = dropped  # samples, by reason
        self.fault = ""  # why samples are being withheld, if they are
        self._config = config
        self._gate = StampGate(self.dropped)
        self._window: list[ImuSamples] = []  # as logged
        self._window_end = -math.inf
        self._windows = 0
        self._history: list[ImuSamples] = []  # the latest sound windows, in SI units
        self._moved = False
        self._degradation = DegradationWatch(trusted=config.trust)
        self._implausible: Fault | None = None
        # Increments cannot be turned into rates until a window has shown the sample period.
        increments = config.accel_unit in INCREMENTS or config.gyro_unit in INCREMENTS
        self._period = None if increments else 1.0
        self._warnings: list[str] = []
        self._warned: set[str] = set()

    @property
    def clock_went_back(self) -> bool:
        """Whether the stamps have jumped back and stayed there, as when a bag loops."""
        return self._gate.clock_went_back

    def add(self, samples: ImuSamples) -> ImuSamples:
        """Take finite samples; return those that may be used, perhaps none."""
        samples = self._gate.add(samples)
        passed = []
        while len(samples) and samples.time[-1] >= self._window_end:
            split = int(np.searchsorted(samples.time, self._window_end))
            passed.append(self._pass(samples[:split]))
            self._close_window()
            samples = samples[split:]
            self._window_end = (samples.time[0] // values.WINDOW + 1) * values.WINDOW
        return ImuSamples.join([*passed, self._pass(samples)]) if passed else self._pass(samples)

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call. Each kind is given once."""
        warnings, self._warnings = self._warnings, []
        return warnings

    def _pass(self, samples: ImuSamples) -> ImuSamples:
        if not len(samples):
            return samples
        self._window.append(samples)
        if self.fault or self._period is None:
            self.dropped["implausible IMU" if self.fault else "period not yet known"] += len(
                samples
            )
            return samples[:0]
        samples = to_si(samples, self._config, self._period)
        sound = values.possible(samples)
        if sound.all():
            return samples
        self.dropped[values.IMPOSSIBLE] += int(np.count_nonzero(~sound))
        return samples[sound]

    def _close_window(self) -> None:
        blocks, self._window = self._window, []
        if not blocks:
            return
        window = ImuSamples.join(blocks)
        if window.time[-1] - window.time[0] < values.WINDOW / 4:
            return
        self._period = self._period or sample_period(window.time)
        window = to_si(window, self._config, self._period)
        spread = values.spreads(window, np.zeros(1, dtype=int))
        stuck = values.stuck(spread, np.array([self._moved]))[0]
        self._moved |= bool(values.moving(spread)[0])
        if stuck.any():
            self._judge(Fault(values.describe_stuck(stuck), "check the sensor and its wiring"))
            return
        start = window.time[-1] - SEGMENT
        self._history = [*(old for old in self._history if old.time[0] > start), window]
        self._windows += 1
        if self._windows <= _EARLY_WINDOWS or self._windows % _CHECK_EVERY == 0:
            recent = ImuSamples.join(self._history)
            self._implausible = find_fault(recent, self._config)
            if not self._implausible:
                for warning in clipping(recent):
                    self._warn(warning, warning.partition(" at ")[0])
        self._judge(self._implausible)
        if not self.fault:
            self._warnings += self._degradation.add(window)

    def _judge(self, fault: Fault | None) -> None:
        self.fault = str(fault) if fault and fault.fatal and not self._config.trust else ""
        if fault:
            self._warn(str(fault), fault.remedy)

    def _warn(self, warning: str, kind: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warnings.append(warning)
