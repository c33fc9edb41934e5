"""The walker's motion as each sensor tells it.

Horizontal vectors are complex numbers here, so that a turn is a product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.arrays import Bools, Floats
from pdr_gnss_fusion.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.rotation import levelling, running_rotation
from pdr_gnss_fusion.screening.inertial import RATE, Bins, follow_gravity, moving_mean
from pdr_gnss_fusion.screening.units import middle

Vectors: TypeAlias = NDArray[Any]  # complex: east + i north, or the like in a turned frame

_FEWEST_SATELLITES = 5  # one more than the unknowns, so that a bad epoch shows
_SWAY_SPAN = 3 * RATE  # bins
_LARGE_BIAS = 0.02  # rad/s
_OUTLIER = 0.3  # m/s of range rate


@dataclass(frozen=True, slots=True, eq=False)
class ImuMotion:
    """At n times, `RATE` to the second, in a level frame whose yaw is unknown and drifts."""

    time: Floats  # (n,) s
    course: Vectors  # (n,) of length 1 while walking and 0 while not, turning as the sensor does
    velocity: Vectors  # (n,) m/s, the integral of the acceleration: only its changes mean anything
    sway: Vectors  # (n,) m/s, that less its mean over some seconds: swing, surge and swerve
    known: Bools  # (n,) not in a gap

    @classmethod
    def of(cls, samples: ImuSamples) -> ImuMotion:
        """Return the motion in some seconds or more of samples with a gyroscope."""
        bins = Bins.of(samples)
        attitude, change, up = follow_gravity(bins.velocity, bins.angle - _large_bias(bins))
        tilts = np.cross(up, np.concatenate([up[:1], up[:-1]]))
        level = levelling(up[0]) @ running_rotation(tilts)
        across = level[:, 0] + 1j * level[:, 1]
        # The sensor's axes seen from above, with the swing of the arm averaged out.
        axes = moving_mean(moving_mean(np.einsum("ni,nij->nj", across, attitude), RATE), RATE)
        turns = np.angle(np.einsum("ni,ni->n", axes[1:], axes[:-1].conj()))
        course = bins.shaken * np.exp(1j * np.append(0.0, np.cumsum(turns)))
        velocity = np.cumsum(np.einsum("ni,ni->n", across, change))
        sway = velocity - moving_mean(moving_mean(velocity, _SWAY_SPAN), _SWAY_SPAN)
        return cls(bins.time, moving_mean(course, RATE), velocity, sway, ~bins.missing)

    def shifted(self, offset: float) -> ImuMotion:
        """Return the same motion with `offset` s added to its times."""
        return replace(self, time=self.time + offset)


def _large_bias(bins: Bins) -> Floats:
    """Return the angle per bin that the gyroscope reads at rest, if it would hide the turns."""
    resting = bins.angle[~bins.shaken & ~bins.missing]
    if len(resting) < 2 * RATE:
        return np.zeros(3)
    bias = np.sort(resting, axis=0)[len(resting) // 2]
    scatter = middle(np.linalg.norm(resting - bias, axis=1))
    return bias if np.linalg.norm(bias) > max(_LARGE_BIAS / RATE, 2 * scatter) else np.zeros(3)


@dataclass(frozen=True, slots=True, eq=False)
class GnssMotion:
    """The antenna's velocity at n epochs, from Doppler."""

    time: Floats  # (n,) s
    velocity: Vectors  # (n,) m/s
    variance: Floats  # (n,) m^2/s^2

    @classmethod
    def of(cls, observations: Sequence[Observations]) -> GnssMotion:
        """Return the velocities of those epochs that give one, all solved at once."""
        epochs = [epoch for epoch in observations if len(epoch) >= _FEWEST_SATELLITES]
        if not epochs or epochs[0].reference is None:
            return cls(np.zeros(0), np.zeros(0, dtype=complex), np.zeros(0))
        counts = np.array([len(epoch) for epoch in epochs])
        starts = np.cumsum(counts) - counts

        def joined(field: str) -> Floats:
            return np.concatenate([getattr(epoch, field) for epoch in epochs])

        sight = joined("position") - np.repeat(joined("reference").reshape(-1, 3), counts, axis=0)
        sight /= np.sqrt(np.einsum("ij,ij->i", sight, sight))[:, None]
        rate = joined("range_rate") - np.einsum("ij,ij->i", sight, joined("velocity"))
        measured = np.isfinite(rate)
        rate = np.where(measured, rate, 0.0)
        local = sight @ LocalFrame.at(epochs[0].reference).axes.T
        design = np.column_stack([-local, np.ones(len(local))])
        outer = design[:, :, None] * design[:, None, :]
        prior = np.diag([1e-4, 1e-4, 4.0, 1e-12])  # a walker hardly moves up or down
        weight = given = measured / joined("range_rate_sd") ** 2
        for _ in range(3):
            normal = np.add.reduceat(weight[:, None, None] * outer, starts) + prior
            covariance = np.linalg.inv(normal)
            pull = np.add.reduceat((weight * rate)[:, None] * design, starts)
            solved = np.einsum("nij,nj->ni", covariance, pull)
            residual = rate - np.einsum("ij,ij->i", design, np.repeat(solved, counts, axis=0))
            weight = given / (1 + (residual / _OUTLIER) ** 2)
        enough = np.add.reduceat(measured.astype(int), starts) >= _FEWEST_SATELLITES
        return cls(
            np.array([epoch.time for epoch in epochs])[enough],
            (solved[:, 0] + 1j * solved[:, 1])[enough],
            (covariance[:, 0, 0] + covariance[:, 1, 1])[enough],
        )
