"""The rough position that the corrections are worked out with."""

import math

import numpy as np

from pdr_gnss_fusion.base.geodesy import EARTH_RATE, LocalFrame
from pdr_gnss_fusion.gnss.kepler import turned
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import group_of
from pdr_gnss_fusion.gnss.single_point import fit_ranges
from pdr_gnss_fusion.gnss.transmissions import Transmissions

_REFRESH = 30.0  # s; a kilometre of travel changes the corrections by centimetres
_RETRY = 5.0  # s, after a fix that failed or that no spare satellite confirmed
_TRUSTED = 120.0  # s for which a confirmed fix is preferred to a newer one that is not
_ROUGH_SD = 20.0  # m, of a range with the atmosphere still in it


class Reference:
    """It is renewed at times that depend on the epochs alone, and is kept through outages."""

    def __init__(self) -> None:
        self.frame: LocalFrame | None = None
        self.due = -math.inf  # s: the first epoch from then on is to be given to `refresh`
        self._confirmed = -math.inf  # s, of the last fix with a satellite to spare

    def refresh(self, time: float, rows: Transmissions) -> None:
        """Renew from the rows of one epoch."""
        rows = rows.take(rows.leading())
        spin = -EARTH_RATE / SPEED_OF_LIGHT * rows.pseudorange
        ranges = (
            turned(rows.position, rows.velocity, spin)[0],
            rows.pseudorange,
            np.full(len(spin), _ROUGH_SD),
        )
        start = np.zeros(3) if self.frame is None else self.frame.origin
        fit = fit_ranges(*ranges, group_of(rows.satellite, rows.band), start)
        confirmed = fit is not None and fit.spare > 0
        if confirmed:
            self._confirmed = time
        elif time < self._confirmed + _TRUSTED:
            fit = None
        elif fit is None:  # four satellites will do, if the inter-system biases are small
            fit = fit_ranges(*ranges, np.zeros(len(spin), dtype=int), start)
        if fit is not None:
            self.frame = fit.frame
        if self.frame is not None:
            self.due = time + (_REFRESH if confirmed else _RETRY)
