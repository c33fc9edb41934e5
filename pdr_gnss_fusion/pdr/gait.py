"""Which candidates are footfalls, and how fast the walker goes."""

import math

from pdr_gnss_fusion.pdr.stride import Stride

LONGEST_STEP = 0.9  # s
USUAL_STEP = 0.56  # s

# Step length over cadence, the "walk ratio", hardly changes with speed and grows with height.
_WALK_RATIO = 0.227  # m per step/s, for each metre of body height
_FASTEST_WALK = 2.4  # steps/s, beyond which steps grow no longer


class Gait:
    """Builds up trust in a run of candidates that look like steps and keep time."""

    def __init__(self, body_height: float) -> None:
        self._body_height = body_height
        self._trust = 0.0
        self._period = USUAL_STEP

    def accepts(
        self, interval: float, period: float, strength: float, swing: float, stride: Stride
    ) -> bool:
        """Judge the candidate that comes `interval` s after the last, at a mean `period`."""
        if interval > 1.5:
            self._trust = 0.0
        evidence = min(math.log(strength / 0.3), 1.0) + 3 * (min(stride.purity, 0.6) - 0.3)
        self._trust = min(max(self._trust + evidence, 0.0), 4.0)
        self._period += 0.5 * (period - self._period)
        return self._trust > 1.0

    def speed(self) -> float:
        """Return the speed in m/s at the last footfall."""
        cadence = 1 / self._period
        return _WALK_RATIO * self._body_height * min(cadence, _FASTEST_WALK) * cadence
