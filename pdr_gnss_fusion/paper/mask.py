"""What the consistency check, or another of the paper's methods, says of one epoch."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.verdict import Verdict


class WindowStatus(IntEnum):
    """Whether the window gave verdicts, or why not."""

    SOLVED = 0
    FILLING = 1  # it does not span its length yet
    NO_STEPS = 2  # dead reckoning is missing, or does not describe the motion
    SHORT_TRACK = 3  # too few steps, or too short a track
    FEW_SATELLITES = 4
    NOT_CONVERGED = 5


class Reason(IntEnum):
    """Why a satellite has its verdict."""

    NO_WINDOW = 0  # see the window's status
    CONSISTENT = 1
    INTERRUPTED = 2  # not tracked through the whole window
    RANGE = 3  # its residuals span more than th1, (18)
    DEVIATION = 4  # their deviation is over th2, (18)


class Outlier(IntEnum):
    """Why a method without the check rejected a range. No message carries these reasons."""

    AIME = 5  # its innovations failed (33)
    IGG3 = 6  # its innovation is beyond c1 of (32)
    GROSS = 7  # the single point left it out


class Findings(NamedTuple):
    """What the check finds for the satellites of a window's newest epoch."""

    reason: Ints
    residual: Floats  # m, at the newest epoch
    span: Floats  # m
    deviation: Floats  # m


@dataclass(frozen=True, slots=True, eq=False)
class WindowFit:
    """The track as laid on the ranges, (13)."""

    frame: LocalFrame
    path: Floats  # (m, 3) m in `frame`, at the window's epochs; the last is the newest
    covariance: Floats  # (3, 3) m^2 of the newest point, ENU
    rotation: float  # rad, theta: anticlockwise from the track frame to ENU
    scale: float  # kappa
    clock: Floats  # (3,) m at the newest epoch: GPS, Galileo, BeiDou; NaN for an absent system
    clock_drift: float  # m/s


@dataclass(frozen=True, slots=True, eq=False)
class Mask:
    """Verdicts on the n satellites of one epoch's `Observations`, in the same order."""

    time: float  # s, that of the observations
    status: WindowStatus
    fit: WindowFit | None  # None unless solved
    satellite: Ints  # (n,)
    verdict: Ints  # (n,) Verdict
    reason: Ints  # (n,) Reason or Outlier
    residual: Floats  # (n,) m at this epoch, (16); this and the next two are NaN unless solved
    residual_range: Floats  # (n,) m, largest less smallest in the window
    residual_sd: Floats  # (n,) m
    azimuth: Floats  # (n,) rad, clockwise from north
    elevation: Floats  # (n,) rad
    cn0: Floats  # (n,) dB-Hz


def reason_of(code: int) -> Reason | Outlier:
    """Return the reason with a number."""
    return Reason(code) if code < len(Reason) else Outlier(code)


def without_verdict(epoch: Observations, status: WindowStatus) -> Mask:
    """Return the mask of an epoch that was not judged."""
    count = len(epoch)
    unknown = np.full(count, np.nan)
    return Mask(
        epoch.time, status, None, epoch.satellite,
        np.full(count, Verdict.NONE.value), np.full(count, Reason.NO_WINDOW.value),
        unknown, unknown, unknown,
        epoch.azimuth, epoch.elevation, epoch.cn0,
    )  # fmt: skip


def with_verdicts(epoch: Observations, found: Findings, fit: WindowFit | None = None) -> Mask:
    """Return the mask of an epoch that was judged."""
    kept = found.reason == Reason.CONSISTENT
    return Mask(
        epoch.time, WindowStatus.SOLVED, fit, epoch.satellite,
        np.where(kept, Verdict.KEPT.value, Verdict.REJECTED.value), *found,
        epoch.azimuth, epoch.elevation, epoch.cn0,
    )  # fmt: skip


def with_outliers(epoch: Observations, reason: Ints, residual: Floats, sd: Floats) -> Mask:
    """Return the mask of a method without the check; `sd` is what it expects of each residual."""
    return with_verdicts(epoch, Findings(reason, residual, np.full(len(epoch), np.nan), sd))
