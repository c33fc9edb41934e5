"""How fast the walker goes, from cadence and body height."""

import math

from pdr_gnss_fusion.config.pdr import PdrConfig
from pdr_gnss_fusion.pdr.footfalls import USUAL_STEP, Footfall

_LENGTH_PER_HEIGHT = 0.415  # of a step at the usual cadence
_LENGTH_EXPONENT = 0.7  # on cadence: people get about 40% of extra speed from longer steps
_FASTEST_WALK = 2.4  # steps/s, beyond which steps grow no longer
_FIRST_STEP = 0.7  # share of the full speed
_EVEN = 0.15  # unevenness at which a step's timing counts half


class Pace:
    """Amplitude says little of speed, since it depends on the carry and on the arm.

    Only its sudden fall or rise is used: people start and stop by short steps, not by slow ones.
    """

    def __init__(self, config: PdrConfig) -> None:
        self._usual_length = config.step_scale * _LENGTH_PER_HEIGHT * config.body_height
        self._period = USUAL_STEP
        self._scatter = 0.1  # of the strength of footfalls, as a share of the usual

    def add(self, footfall: Footfall, vigour: float, resumed: bool) -> float:
        """Return the speed in m/s up to a footfall that is `vigour` times as strong as usual.

        The step is the first after a stop if `resumed`.
        """
        gain = 0.4 / (1 + (footfall.unevenness / _EVEN) ** 2)
        self._period += gain * (footfall.period - self._period)
        cadence = 1 / self._period
        stretch = math.pow(USUAL_STEP * min(cadence, _FASTEST_WALK), _LENGTH_EXPONENT)
        full_vigour = min(max(1 - 3 * self._scatter, 0.2), 0.85)
        share = min(vigour / full_vigour, _FIRST_STEP if resumed else 1.0)
        self._scatter += 0.05 * (min(abs(vigour - 1), 0.5) - self._scatter)
        return self._usual_length * stretch * cadence * share
