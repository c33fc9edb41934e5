"""One base station, and whether its own ranges agree with the position that it states."""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_geodetic
from pdr_gnss_fusion.gnss.differential.corrections import CorrectionTable, Residuals
from pdr_gnss_fusion.gnss.differential.ionosphere import ERROR_SD
from pdr_gnss_fusion.gnss.single_point import fit_ranges

_PERIOD = 10.0  # s between checks
_UPSET = 2.0  # m by which most corrections change, at which the next check comes at once
_MEMORY = 0.2  # the weight of the newest check in their mean
_WRONG = np.array([5.0, 12.0])  # m, level and up; a fix under an open sky is seldom as far off
_SURE = 3.0  # deviations of a fix, which are allowed where that is more
_RELENT = 0.7  # of the limit, within which a position is believed again
_PLENTY = 5  # ranges beyond the clocks, which give a fix if they are of these orbits at all
_NO_FIT = (
    "the base's ranges fit no place under the walk's orbits",
    "it is not used. Check that its log is of the same week",
)


class Station:
    """Its corrections are used only once a fix from its ranges has confirmed its position."""

    def __init__(self, position: Floats) -> None:
        self.frame = LocalFrame.at(position)
        self.table = CorrectionTable()
        self.confirmed = False
        self.fault = ("", "")  # what speaks against it, and the remedy
        self._offset: Floats | None = None  # (3,) m, ENU: the mean fix, less the stated position
        self._due = -math.inf

    def is_at(self, position: Floats) -> bool:
        """Tell whether this is the station's ECEF position."""
        return math.dist(position.tolist(), self.frame.origin.tolist()) < 1e-3

    def add(self, time: float, found: Residuals) -> None:
        """Take in an epoch."""
        if time >= self._due or self.table.surprise(found) > _UPSET:
            self._check(time, found)
        if self.confirmed:
            self.table.add(time, found)
        else:
            self.table.forget()

    def _check(self, time: float, found: Residuals) -> None:
        """Compare an epoch's fix with the position."""
        ranges = found.code + np.linalg.norm(found.satellite - self.frame.origin, axis=1)
        sd = np.hypot(found.code_sd, found.lasting_sd)
        fit = fit_ranges(found.satellite, ranges, sd, found.group, self.frame.origin)
        if fit is None and len(ranges) >= _PLENTY + len(set(found.group.tolist())):
            self.confirmed, self.fault = False, _NO_FIT
        if fit is None or not fit.spare:
            return
        self._due = time + _PERIOD
        own = Residuals._make(column[fit.used] for column in found)
        shift, variance = _with_ionosphere(own, ranges[fit.used], sd[fit.used], fit.frame)
        variance = np.maximum(variance, fit.covariance.diagonal())
        limit = np.maximum(_WRONG, _SURE * np.sqrt([variance[0] + variance[1], variance[2]]))
        offset = self.frame.to_enu(fit.frame.to_ecef(shift))
        # A leap is another station's, whose own position has yet to come.
        if self._offset is not None and (_sizes(offset - self._offset) < limit).all():
            offset = self._offset + _MEMORY * (offset - self._offset)
        self._offset = offset
        self.confirmed = bool((_sizes(offset) < limit * (_RELENT if any(self.fault) else 1)).all())
        if self.confirmed:
            self.fault = ("", "")
        elif not any(self.fault) or self.fault is _NO_FIT:
            self.fault = _misplaced(offset, self.frame.to_ecef(offset))


def _with_ionosphere(
    found: Residuals, ranges: Floats, sd: Floats, fix: LocalFrame
) -> tuple[Floats, Floats]:
    """Return how far a fix moves (3,) in m once the ionosphere is fitted too, and its variance.

    Near a solar maximum the model can leave 20 m in a fix. A second band shows that error; on one
    band the fix is left as uncertain as the modelled delay is large.
    """
    sight = fix.to_enu(found.satellite)
    distance = np.linalg.norm(sight, axis=1)
    clocks = found.group[:, None] == np.array(sorted(set(found.group.tolist())))
    design = (
        np.column_stack([-sight / distance[:, None], found.pattern[:, :3], clocks]) / sd[:, None]
    )
    prior = np.r_[np.full(3, 1e-9), ERROR_SD**-2, np.zeros(clocks.shape[1])]
    covariance = np.linalg.inv(design.T.dot(design) + np.diag(prior))
    return covariance[:3].dot(design.T.dot((ranges - distance) / sd)), covariance.diagonal()[:3]


def _sizes(offset: Floats) -> Floats:
    return np.array([math.hypot(offset[0], offset[1]), abs(offset[2])])


def _misplaced(offset: Floats, ecef: Floats) -> tuple[str, str]:
    lat, lon, height = to_geodetic(ecef).tolist()
    level, up = _sizes(offset).tolist()
    apart = f"{level:.0f} m beside and {up:.0f} m {'above' if offset[2] > 0 else 'below'}"
    if level > 1000:
        apart = f"{math.hypot(level, up) / 1000:.0f} km from"
    return (
        f"the base's own ranges put it {apart} its stated position, near "
        f"{math.degrees(lat):.5f},{math.degrees(lon):.5f},{height:.0f}",
        "it is not used. Give its surveyed position with --base-position (input.base_position), "
        "with the height above the WGS-84 ellipsoid",
    )
