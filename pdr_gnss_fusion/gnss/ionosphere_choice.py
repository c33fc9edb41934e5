"""Which ionosphere terms correct the ranges, and how one set gives way to another."""

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.atmosphere import DEFAULT_IONOSPHERE, ionosphere_delay
from pdr_gnss_fusion.gnss.orbits import Ionosphere, Orbits

_SETTLING = 10.0  # s from the first fix, in which an estimator has little past to contradict
_SLEW = 0.1 / 60  # m/s of a typical delay: about as fast as the ionosphere itself changes
_SHORTEST_FADE = 120.0  # s
_TYPICAL = np.radians([0, 90, 180, 270]), np.radians([45] * 4)  # azimuths and elevations
_AT_ONCE = 1e-3  # s, less than any interval between epochs


class IonosphereChoice:
    """Two sets of terms can differ by 20 m in a range, and so by metres in a position.

    Terms that come with the first epochs are therefore taken at once, which makes it all but
    immaterial whether they beat the first fix. Later ones come in too slowly to show as motion.
    What all ranges would share of a change is left out for good, or the clock would seem to jump.
    """

    def __init__(self, orbits: Orbits) -> None:
        self._orbits = orbits
        self.terms = self._earlier = DEFAULT_IONOSPHERE
        self._level = self._earlier_level = 0.0  # m, added to the delay of each set
        self._settled = math.inf  # s
        self._faded, self._fade = -math.inf, _AT_ONCE  # s: when the last change ends; its length

    def is_due(self, time: float) -> bool:
        """Tell whether an epoch has terms that are to be taken at once."""
        return time <= self._settled and self._offered(time) != self.terms

    def renew(self, time: float, geodetic: Floats) -> None:
        """Take the best terms of an epoch that has a position, unless a change is under way."""
        started = self._settled < math.inf
        self._settled = min(self._settled, time + _SETTLING)
        terms = self._offered(time)
        if terms == self.terms or time < self._faded:
            return
        sky = (time, geodetic, *_TYPICAL)
        step = float(np.mean(ionosphere_delay(terms, *sky) - ionosphere_delay(self.terms, *sky)))
        self._earlier, self.terms = self.terms, terms
        self._earlier_level = self._level
        if started:
            self._level -= step
        if time <= self._settled:
            self._faded, self._fade = time, _AT_ONCE
        else:
            self._fade = max(abs(step) / _SLEW, _SHORTEST_FADE)
            self._faded = time + self._fade

    def delay(
        self, time: Floats, geodetic: Floats, azimuth: Floats, elevation: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the delay on L1 in m, three ways.

        It is faded in, for code; by the newest terms, for carrier; and as those terms state it.
        """
        stated = ionosphere_delay(self.terms, time, geodetic, azimuth, elevation)
        delay = stated + self._level
        left = np.clip((self._faded - time) / self._fade, 0, 1)
        if not left.any():
            return delay, delay, stated
        earlier = ionosphere_delay(self._earlier, time, geodetic, azimuth, elevation)
        return delay + left * (earlier + self._earlier_level - delay), delay, stated

    def _offered(self, time: float) -> Ionosphere:
        return self._orbits.ionosphere(time) or self.terms
