"""The walker's motion as each sensor tells it.

Horizontal vectors are complex numbers here, so that a turn is a product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.arrays import Bools, Floats, middle
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.rotation import levelling, running_rotation
from pdr_gnss_fusion.gnss.measurements import Observations, RawEpoch
from pdr_gnss_fusion.intake.screening.inertial import RATE, Bins, follow_gravity, moving_mean

Vectors: TypeAlias = NDArray[Any]  # complex: east + i north, or the like in a turned frame
_Epoch = TypeVar("_Epoch", RawEpoch, Observations)

_FEWEST_SATELLITES = 5  # one more than the unknowns, so that a bad epoch shows
_SWAY_SPAN = 3 * RATE  # bins
_STRAIGHT = 5  # s over which a rate of turn is taken
_PLENTY = 5  # Hz of epochs
_LEVEL = 4.0  # s^2/m^2, the weight of a walker's hardly moving up or down
_LARGE_BIAS = 0.02  # rad/s
_OUTLIER = 0.3  # m/s of range rate


@dataclass(frozen=True, slots=True, eq=False)
class ImuMotion:
    """At n times, `RATE` to the second, in a level frame whose yaw is unknown and drifts."""

    time: Floats  # (n,) s
    course: Vectors  # (n,) of length 1 while walking and 0 while not, turning as the sensor does
    velocity: Vectors  # (n,) m/s, the integral of the acceleration: only its changes mean anything
    sway: Vectors  # (n,) m/s, that less its mean over some seconds: swing, surge and swerve
    bounce: Floats  # (n,) m/s, the like upwards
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
        upward = np.einsum("ni,ni->n", up, change)
        sway, bounce = _quick(velocity), _quick(np.cumsum(upward - upward.mean()))
        return cls(bins.time, moving_mean(course, RATE), velocity, sway, bounce, ~bins.missing)

    def shifted(self, offset: float | Floats) -> ImuMotion:
        """Return the same motion with `offset` s added to its times."""
        return replace(self, time=self.time + offset)

    def mirrored(self) -> ImuMotion:
        """Return the motion with left and right exchanged."""
        course, velocity, sway = self.course.conj(), self.velocity.conj(), self.sway.conj()
        return replace(self, course=course, velocity=velocity, sway=sway)

    def straightened(self) -> ImuMotion:
        """Return the motion less its usual rate of turn, which on most walks is the gyro's bias."""
        span = _STRAIGHT * RATE
        turns = (self.course[span:] * self.course[:-span].conj())[::RATE]
        rates = np.angle(turns[np.abs(turns) > 0.5]) / _STRAIGHT
        back = np.exp(-1j * (middle(rates) if len(rates) else 0.0) * (self.time - self.time[0]))
        velocity = np.cumsum(np.diff(self.velocity, prepend=0) * back)
        return replace(self, course=self.course * back, velocity=velocity, sway=self.sway * back)


def _quick(values: Vectors) -> Vectors:
    return values - moving_mean(moving_mean(values, _SWAY_SPAN), _SWAY_SPAN)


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
    climb: Floats  # (n,) m/s
    climb_variance: Floats  # (n,) m^2/s^2

    def __getitem__(self, rows: slice | Bools) -> GnssMotion:
        return GnssMotion(*(getattr(self, field.name)[rows] for field in fields(self)))

    def followed_by(self, later: GnssMotion) -> GnssMotion:
        """Return these epochs and later ones."""
        names = (field.name for field in fields(self))
        return GnssMotion(*(np.append(getattr(self, name), getattr(later, name)) for name in names))

    @classmethod
    def of(cls, observations: Sequence[Observations]) -> GnssMotion:
        """Return the velocities of those epochs that give one, all solved at once."""
        epochs = [epoch for epoch in observations if len(epoch) >= _FEWEST_SATELLITES]
        if not epochs or epochs[0].reference is None:
            return cls(np.zeros(0), np.zeros(0, dtype=complex), *np.zeros((3, 0)))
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
        prior = np.diag([1e-4, 1e-4, _LEVEL, 1e-12])
        weight = given = measured / joined("range_rate_sd") ** 2
        for _ in range(3):
            normal = np.add.reduceat(weight[:, None, None] * outer, starts) + prior
            covariance = np.linalg.inv(normal)
            pull = np.add.reduceat((weight * rate)[:, None] * design, starts)
            solved = np.einsum("nij,nj->ni", covariance, pull)
            residual = rate - np.einsum("ij,ij->i", design, np.repeat(solved, counts, axis=0))
            weight = given / (1 + (residual / _OUTLIER) ** 2)
        used = np.add.reduceat(measured.astype(int), starts)
        # Reflections can spoil most of an epoch's Dopplers, whatever their strength says.
        scatter = np.maximum(np.add.reduceat(weight * residual**2, starts) / (used - 3).clip(1), 1)
        free = np.maximum(1 - _LEVEL * covariance[:, 2, 2], 0.05)  # takes the prior out again
        return cls(
            np.array([epoch.time for epoch in epochs]),
            solved[:, 0] + 1j * solved[:, 1],
            (covariance[:, 0, 0] + covariance[:, 1, 1]) * scatter,
            solved[:, 2] / free,
            covariance[:, 2, 2] * scatter / free,
        )[used >= _FEWEST_SATELLITES]


def thinned(epochs: Sequence[_Epoch]) -> list[_Epoch]:
    """Return no more epochs than a comparison can use."""
    ticks = np.array([round(epoch.time * _PLENTY) for epoch in epochs])
    return [epochs[index] for index in np.flatnonzero(np.diff(ticks, prepend=0)).tolist()]
