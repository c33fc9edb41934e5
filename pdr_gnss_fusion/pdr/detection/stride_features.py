"""What the sensor did during the stride centred on a step.

Horizontal vectors are complex numbers, x + iy. An axis has no sign, so it is given at twice its
angle: the mean of z^2 over a cloud of points lies along its principal component, doubled.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.attitude.attitude_filter import Levelled
from pdr_gnss_fusion.pdr.detection.footfalls import Footfall
from pdr_gnss_fusion.pdr.detection.limb_swing import limb_acceleration
from pdr_gnss_fusion.pdr.preprocessing.resampling import (
    RATE,
    means_between,
    running_sum,
    squared_norm,
)

Complexes: TypeAlias = NDArray[np.complex128]

_PARTS = 12
_EDGES = np.linspace(-1, 1, _PARTS + 1)  # in steps from the centre
_MIDDLES = 0.5 * (_EDGES[1:] + _EDGES[:-1])
_PER_STRIDE, _PER_STEP = np.exp(-1j * np.pi * np.outer([1, 2], _MIDDLES)) / _PARTS
_TINY = 1e-9
_LEAST_SURGE = 0.25  # of the bob; a strap lets less through, and the axis is then its own
_RATE_SHARE = 0.75  # of the swing axis; the acceleration also holds the sway of the body


class Stride(NamedTuple):
    """Means over one stride, in the levelled frame."""

    turn_rate: float  # rad/s
    swing_axis: complex  # doubled; of length 1 for a flat swing, 0 for a round one
    surge_axis: complex  # likewise, of the acceleration that comes once per step
    rise: complex  # the end of the swing at which the sensor is higher; length up to 1
    surge: complex  # the way the sensor speeds up as it sinks; length up to 1
    bounce: float  # m/s^2, amplitude of the body's vertical acceleration at the step frequency
    purity: float  # share of the acceleration's power at the stride and step frequencies


def measure_strides(levelled: Levelled, first: int, footfalls: list[Footfall]) -> list[Stride]:
    """Return the stride about the step before each footfall. `levelled` starts at bin `first`."""
    if not footfalls:
        return []
    time, period, swinging = np.array([(x.time, x.period, x.swinging) for x in footfalls]).T
    edges = (time[:, None] + np.outer(period, _EDGES - 0.5)) * RATE - first
    parts = means_between(running_sum(np.hstack([levelled.accel, levelled.rate])), edges)
    whole = means_between(running_sum(levelled.accel_power[:, None]), edges[:, ::_PARTS])[:, 0, 0]
    mean = parts.mean(axis=1)
    limb = limb_acceleration(levelled, edges, parts[..., :3])
    body_up = parts[..., 2] - swinging[:, None] * limb[..., 2]

    # Turn with the walker, so that a corner does not smear the axes.
    straighten = np.exp(-1j * np.outer(mean[:, 5] * period, _MIDDLES))
    accel = (parts[..., 0] + 1j * parts[..., 1]) * straighten
    rate = (parts[..., 3] + 1j * parts[..., 4]) * straighten
    swing, surge = _Ellipse.of(accel, _PER_STRIDE), _Ellipse.of(accel, _PER_STEP)
    rise, bob = parts[..., 2].dot(_PER_STRIDE), parts[..., 2].dot(_PER_STEP)
    rise_power, bob_power = 2 * np.abs(rise) ** 2, 2 * np.abs(bob) ** 2
    power = whole - squared_norm(mean[:, :3]) + _TINY
    features = (
        mean[:, 5],
        # A limb turns about the line across its path, and doubled a right angle is a sign.
        (1 - _RATE_SHARE) * swing.axis() - _RATE_SHARE * _Ellipse.of(rate, _PER_STRIDE).axis(),
        surge.axis() * np.minimum(surge.power / (_LEAST_SURGE**2 * bob_power + _TINY), 1),
        2 * swing.covariance(rise) / (swing.power + rise_power),
        surge.covariance(1j * bob) / np.sqrt(surge.power * bob_power + _TINY),
        2 * np.abs(body_up.dot(_PER_STEP)),
        (swing.power + surge.power + rise_power + bob_power) / power,
    )
    return list(map(Stride, *(feature.tolist() for feature in features)))


class _Ellipse(NamedTuple):
    """A horizontal vector's part at one frequency, as two circles that turn opposite ways."""

    left: Complexes
    right: Complexes
    power: Floats

    @classmethod
    def of(cls, vectors: Complexes, harmonic: Complexes) -> "_Ellipse":
        left, right = vectors.dot(harmonic), vectors.dot(harmonic.conj())
        return cls(left, right, np.abs(left) ** 2 + np.abs(right) ** 2 + _TINY)

    def axis(self) -> Complexes:
        """Return the principal component, doubled; its length is the eigenvalues' contrast."""
        axis: Complexes = 2 * self.left * self.right / self.power
        return axis

    def covariance(self, amplitude: Complexes) -> Complexes:
        """Return the mean product with a real signal of this complex `amplitude`."""
        product: Complexes = self.left * amplitude.conj() + self.right * amplitude
        return product
