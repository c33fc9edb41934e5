"""What the long window says of one epoch."""

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.gnss.verdict import Verdict


@dataclass(frozen=True, slots=True, eq=False)
class Anchor:
    """Where the window puts the antenna at one epoch: its last fit, carried on by the steps."""

    solved_at: float  # s, GPS time of the newest epoch in that fit
    position: Floats  # (3,) m, ECEF
    covariance: Floats  # (3, 3) m^2, ENU: the whole uncertainty
    alignment: complex  # a + ib of (13): kappa, at the angle theta from the track frame to ENU
    drift: float  # rad/s of theta
    white_covariance: Floats  # (6, 6) of position, a, b and drift: the errors that average out
    riding: float  # m/s; above 0 where the satellites show motion that the steps do not


@dataclass(frozen=True, slots=True, eq=False)
class SignalMask:
    """How far each of the n rows of an epoch's `Signals` can be trusted, in the same order."""

    time: float  # s, that of the observations
    anchor: Anchor | None  # None for an epoch without signals
    satellite: Ints  # (n,)
    band: Ints  # (n,) see `gnss.signals.Band`
    direct: Floats  # (n,) the probability of LOS; the names are those of the message
    residual: Floats  # (n,) m, positive where the range is too long; NaN if it was not judged
    bias: Floats  # (n,) m to take off the range: its group's ISB or IFB, and its own
    range_sd: Floats  # (n,) m by which to weigh the range, as if its error were new in each epoch
    rate_sd: Floats  # (n,) m/s, of the range rate
    change_sd: Floats  # (n,) m, of the TDCP since the epoch before
    azimuth: Floats  # (n,) rad, clockwise from north
    elevation: Floats  # (n,) rad

    @property
    def verdict(self) -> Ints:
        """Each signal's `Verdict`, for counting and drawing: kept if it is likelier LOS."""
        verdict = np.where(self.direct > 0.5, Verdict.KEPT.value, Verdict.REJECTED.value)
        return np.where(np.isnan(self.residual), Verdict.NONE.value, verdict)
