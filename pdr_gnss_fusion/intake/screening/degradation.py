"""Naming an IMU that has degraded, alike in files and streams. Dead reckoning allows for it."""

import math
from collections import Counter

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.pdr.preprocessing.imu_quality import (
    SOUND_RANDOM_WALK,
    SPAN,
    Quality,
    QualityMeter,
)

_LASTING = 3  # spans
_AMPLE = 45.0  # Hz
_FALL = 0.6  # of the best rate so far
_WIDENED = "the uncertainty allows for it"
_REMEDIES = {
    "rate": f"{_WIDENED}. Keep the logger in the foreground, and exempt it from battery saving",
    "noise": f"{_WIDENED}. Log at 100 Hz or more, and fix the sensor so that it cannot rattle",
    "yaw": f"it is not trusted with turns, and {_WIDENED}. Record with a device that has a real "
    "gyroscope, or set imu.trust=true if this is one",
}


class DegradationWatch:
    """Each kind of fault is told once, when it has lasted."""

    def __init__(self, *, trusted: bool) -> None:
        """A gyroscope that is `trusted` is believed even if it shows no turns."""
        self._trusted = trusted
        self._meter = QualityMeter()
        self._start = math.nan  # s
        self._last_rate = self._best_rate = 0.0  # Hz; the best is one that two spans kept up
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, float] = {}  # s into the recording

    def add(self, samples: ImuSamples) -> list[str]:
        """Take one sample or more, in order and in SI units; return the new warnings."""
        self._start = float(samples.time[0]) if math.isnan(self._start) else self._start
        warnings = []
        for span in self._meter.add(samples):
            for kind, cause in self._causes(span).items():
                first = self._firsts.setdefault(kind, max(span.end - SPAN - self._start, 0))
                self._counts[kind] += 1
                if self._counts[kind] == _LASTING:
                    warnings.append(
                        f"{cause}, first {first:.0f} s into the recording; {_REMEDIES[kind]}"
                    )
        return warnings

    def _causes(self, span: Quality) -> dict[str, str]:
        self._best_rate = max(self._best_rate, min(span.rate, self._last_rate))
        self._last_rate, causes = span.rate, {}
        if 0 < span.rate < min(_AMPLE, _FALL * self._best_rate):
            causes["rate"] = (
                f"the IMU's rate falls from {self._best_rate:.0f} to {span.rate:.2g} Hz"
            )
        elif span.random_walk > 2 * SOUND_RANDOM_WALK:
            causes["noise"] = "the gyroscope is too noisy or too slow to follow the motion"
        if span.yawless and not self._trusted:
            causes["yaw"] = (
                "the gyroscope shows no rotation about the vertical, like one that software makes "
                "from the accelerometer"
            )
        return causes
