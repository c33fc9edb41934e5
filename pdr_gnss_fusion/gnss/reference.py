"""The rough position and the ionosphere terms that the corrections are worked out with."""

import math

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.geodesy import EARTH_RATE, LocalFrame
from pdr_gnss_fusion.gnss.atmosphere import DEFAULT_IONOSPHERE, ionosphere_delay
from pdr_gnss_fusion.gnss.kepler import turned
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.single_point import fit_ranges
from pdr_gnss_fusion.gnss.transmissions import Transmissions

_REFRESH = 30.0  # s; a kilometre of travel changes the corrections by centimetres
_RETRY = 5.0  # s, after a fix that failed or that no spare satellite confirmed
_ROUGH_SD = 20.0  # m, of a range with the atmosphere still in it
_FADE = 120.0  # s over which new ionosphere terms come in, as they can move ranges by 20 m


class Reference:
    """Both are renewed at times that depend on the epochs alone, and are kept through outages."""

    def __init__(self, orbits: Orbits) -> None:
        self._orbits = orbits
        self.frame: LocalFrame | None = None
        self.due = -math.inf  # s: the first epoch from then on is to be given to `refresh`
        self._terms = self._earlier_terms = DEFAULT_IONOSPHERE
        self._changed = -math.inf

    def refresh(self, time: float, rows: Transmissions) -> None:
        """Renew from the rows of one epoch."""
        spin = -EARTH_RATE / SPEED_OF_LIGHT * rows.pseudorange
        fit = fit_ranges(
            turned(rows.position, rows.velocity, spin)[0],
            rows.pseudorange,
            np.full(len(spin), _ROUGH_SD),
            np.zeros(len(spin), dtype=int),  # one clock will do, and then four satellites
            np.zeros(3) if self.frame is None else self.frame.origin,
        )
        terms = self._orbits.ionosphere(time) or self._terms
        if self.frame is None:
            self._terms = terms
        elif terms != self._terms and time >= self._changed + _FADE:
            self._earlier_terms, self._terms, self._changed = self._terms, terms, time
        if fit is not None:
            self.frame = fit.frame
        if self.frame is not None:
            self.due = time + (_REFRESH if fit is not None and fit.spare else _RETRY)

    def ionosphere(
        self, time: Floats, geodetic: Floats, azimuth: Floats, elevation: Floats
    ) -> tuple[Floats, Floats]:
        """Return the delay on L1 in m: faded in, for code, and by the newest terms, for carrier."""
        delay = ionosphere_delay(self._terms, time, geodetic, azimuth, elevation)
        left = np.clip(1 - (time - self._changed) / _FADE, 0, 1)
        if not left.any():
            return delay, delay
        earlier = ionosphere_delay(self._earlier_terms, time, geodetic, azimuth, elevation)
        return delay + left * (earlier - delay), delay
