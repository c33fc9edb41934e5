"""Holds the course by the principal axis of each stride, (27), as far as that has proved steady."""

import cmath
import math

from pdr_gnss_fusion.pdr.heading.interruptions import ANY_WAY

# Standard deviations in rad; the first of a pair is for a steady sensor, the second for a swing.
_WANDER = (0.01, 0.06)  # of the sensor on the body, per step
_TURN_SLIP = 0.07  # and per rad that it turns
_AXIS_SD = (0.25, 0.08)  # of one stride's axis
_MISALIGNMENT_SD = 0.25  # of its lasting angle to the path
_MISALIGNMENT_WANDER = (0.025, 0.012)  # of that angle, per step
_ERRATIC = 0.35  # scatter at which the axis counts half again, as its errors then last

_SHARP_TURN = 0.7  # rad/s, at which a turn's own accelerations rival those of the gait
_PLAIN_AXIS = 0.4  # length of a doubled axis; one of 1 is a straight line
_CALM = 0.3  # rad/s
_LEAST_DENIAL, _DENIAL_SIGMAS = 0.4, 2.0  # rad, and scatters, by which an axis must stay behind
_AGREEMENT = 0.6  # length of the mean of the last few axes, if they are to be believed


class AxisFilter:
    """A Kalman filter for the error of the course and the `misalignment`, whose sum is measured."""

    def __init__(self) -> None:
        self.misalignment = 0.0  # rad from the course
        self._variances = (0.0, 0.0, ANY_WAY)  # the course, their covariance, the misalignment
        self._scatter = _AXIS_SD[0] ** 2  # of the last few axes
        self.trust = 1.0  # from 0 to 1, by how plain the last axes were
        self._offset = 0j  # the last few axes against what was expected, doubled
        self._unproven = 0.0  # rad of recent turn that the axis may yet deny

    @property
    def variance(self) -> float:
        """That of the axis as filtered, in rad^2."""
        course, between, misalignment = self._variances
        return course + 2 * between + misalignment

    @property
    def path_variance(self) -> float:
        """That of the path about the axis, which strays as far as it scatters."""
        return self.variance + _MISALIGNMENT_SD**2 / (self.trust + 0.1) + self._scatter

    def follow(self, turn: float, swinging: bool, variance: float) -> None:
        """The course has made a step's `turn` with the sensor, with this further `variance`."""
        self._unproven = 0.9 * self._unproven + turn
        course, between, misalignment = self._variances
        course += _WANDER[swinging] ** 2 + (_TURN_SLIP * turn) ** 2 + variance
        self._variances = course, between, misalignment + _MISALIGNMENT_WANDER[swinging] ** 2

    def loosen(self, variance: float, unproven: float = 0.0) -> None:
        """The course has jumped, by an `unproven` turn among others."""
        course, between, misalignment = self._variances
        self._variances, self._unproven = (course + variance, between, misalignment), unproven

    def renew(self, misalignment: float, variance: float) -> None:
        """Expect a new carry's axis at `misalignment` from a course of this `variance`."""
        self.misalignment, self._scatter, self._unproven = misalignment, _AXIS_SD[0] ** 2, 0.0
        self._variances = variance, 0.0, _MISALIGNMENT_SD**2

    def correction(self, axis: complex, rate: float, swinging: bool, deniable: bool) -> float:
        """Return the turn that the course needs, given a doubled `axis` as seen from it.

        The sensor turns at `rate` rad/s. If its recent turn is `deniable`, all of it may be undone.
        """
        size = abs(axis)
        misfit = math.remainder(0.5 * cmath.phase(axis) - self.misalignment, math.pi)
        self.trust += 0.05 * (min(size / _PLAIN_AXIS, 1.0) - self.trust)
        calm = size / (1 + (rate / _CALM) ** 2)
        self._offset += 0.5 * (cmath.rect(calm, 2 * misfit) - self._offset)
        if deniable and abs(self._unproven) > 0.4 * _LEAST_DENIAL and (denial := self._denial()):
            self.loosen(_LEAST_DENIAL**2)
            self._offset = 0j
            return denial
        course, between, misalignment = self._variances
        to_course, to_misalignment = course + between, between + misalignment
        surprise = min(max(misfit**2 - to_course - to_misalignment, 0.0), 4 * self._scatter + 0.02)
        self._scatter += 0.1 * (surprise - self._scatter)
        noise = _AXIS_SD[swinging] ** 2 + self._scatter * (1 + self._scatter / _ERRATIC**2)
        noise *= (1 + (rate / _SHARP_TURN) ** 2) / (size**2 + 1e-6)
        weight = 1 / (to_course + to_misalignment + noise)
        self.misalignment += to_misalignment * weight * misfit
        self._variances = (
            course - to_course**2 * weight,
            between - to_course * to_misalignment * weight,
            misalignment - to_misalignment**2 * weight,
        )
        return to_course * weight * misfit

    def _denial(self) -> float:
        """Return how far a steady axis has stayed behind while the sensor turned, or zero."""
        offset = 0.5 * cmath.phase(self._offset)
        least = max(_LEAST_DENIAL, _DENIAL_SIGMAS * math.sqrt(self._scatter))
        if abs(offset) < least or abs(self._offset) < _AGREEMENT:
            return 0.0
        offset = math.remainder(offset + self._unproven, math.pi) - self._unproven  # either end
        return offset if 0.4 < -offset / self._unproven < 2.5 else 0.0
