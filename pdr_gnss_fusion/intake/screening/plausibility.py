"""Whether a segment of samples can have come from a sound IMU on a person, and if not, why."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, middle
from pdr_gnss_fusion.base.geodesy import STANDARD_GRAVITY
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config.imu import ACCEL_UNITS, GYRO_UNITS, INCREMENTS, ImuConfig
from pdr_gnss_fusion.intake.screening import inertial
from pdr_gnss_fusion.intake.screening.units import (
    axes_matrix,
    axes_setting,
    sample_period,
    unit_factor,
)
from pdr_gnss_fusion.intake.screening.values import possible

SEGMENT = 120.0  # s of samples that are enough for a verdict
RATES = (10.0, 5000.0)  # Hz
_GRAVITY = (0.7 * STANDARD_GRAVITY, 2.5 * STANDARD_GRAVITY)  # the median force, resting to running
_LASTING = 1.8 * STANDARD_GRAVITY  # its mean over a second; a hard swing of the arm gives 1.45 g
_SLOW = 20.0  # Hz; under this, jitter makes ordinary intervals look like gaps
_TURNING = (0.06, 9.0)  # rad/s RMS while walking, from a steady hand to a runner's wrist
_SUSPECT, _DOUBTFUL, _IMPOSSIBLE = 2.2, 8.0, 20.0  # degrees of `inertial.disagreement`
_HALVED = 1.4  # degrees, likewise
_CLEARLY_BETTER = 2.2
_CONTRADICTION = "the gyroscope contradicts the accelerometer"
_SAME = np.eye(3)
_SIMPLE = ("-x,y,z", "x,-y,z", "x,y,-z", "-x,-y,-z", "y,x,z", "x,z,y", "z,y,x")
_RANGES = (0.25, 0.5, 2.0, 4.0)  # by which a reading is off if the logger assumes another range


@dataclass(frozen=True, slots=True)
class Fault:
    """Something wrong with the IMU."""

    cause: str
    remedy: str
    unit: tuple[str, str] | None = None  # the field of ImuConfig and the value that would repair it
    fatal: bool = True  # the samples cannot be used

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


def find_fault(samples: ImuSamples, config: ImuConfig) -> Fault | None:
    """Return the first fault of two or more samples, to which `config` has been applied."""
    period = sample_period(samples.time)
    if not 0.95 * RATES[0] <= 1 / period <= 1.05 * RATES[1]:
        return rate_fault(period)
    sound = possible(samples)
    if 0.99 < sound.mean() < 1:  # a few spikes, which are dropped; many are a wrong unit
        samples = samples[sound]
    fault = _accelerometer_fault(samples, config, period) or _gyro_fault(samples, config, period)
    if not fault and 1 / period < 0.9 * _SLOW:
        cause = f"the IMU's rate of {1 / period:.3g} Hz is too low to follow an arm well"
        return Fault(cause, "log at 50 to 400 Hz", fatal=False)
    return fault


def rate_fault(period: float) -> Fault:
    """Return the fault of a sample period, in s, that is outside `RATES`."""
    return Fault(
        f"the IMU's stamps give a rate of {float(f'{1 / period:.3g}'):g} Hz",
        f"it must be {RATES[0]:g} to {RATES[1]:g} Hz: log at 50 to 400 Hz, with stamps that tell "
        "the samples apart",
    )


def clipping(samples: ImuSamples) -> list[str]:
    """Return a warning for each sensor that stays at the end of its range."""
    warnings = []
    # A little under the smallest ranges on sale: 2 g and 125 deg/s.
    sensors = (
        ("accelerometer", samples.accel, STANDARD_GRAVITY, "g", 1.4),
        ("gyroscope", samples.gyro, GYRO_UNITS["deg/s"], "deg/s", 100),
    )
    for name, values, factor, unit, least in sensors:
        if values is not None and (limit := _clipped_at(values, least * factor)):
            warnings.append(
                f"the {name} clips at {limit / factor:.3g} {unit}, which costs accuracy; "
                "log with a wider range"
            )
    return warnings


def _clipped_at(values: Floats, least: float) -> float:
    for axis in np.abs(values).T:
        beyond = axis[axis > least]
        if len(beyond) >= 10:
            at_limit = beyond >= beyond.max() * (1 - 1e-6)
            if np.count_nonzero(at_limit[1:] & at_limit[:-1]) >= 10:
                return float(beyond.max())
    return 0.0


def _accelerometer_fault(samples: ImuSamples, config: ImuConfig, period: float) -> Fault | None:
    accel = samples.accel
    size = middle(np.sqrt(np.einsum("ij,ij->i", accel, accel)))
    # Gravity keeps its direction for a second, on a swinging arm too; the body's own pushes cancel.
    starts = np.arange(0, len(accel), max(1, round(1 / period)))
    means = np.add.reduceat(accel, starts) / np.diff(starts, append=len(accel))[:, None]
    lasting = middle(np.sqrt(np.einsum("ij,ij->i", means, means)))
    if _GRAVITY[0] <= size <= _GRAVITY[1] and 0.4 * size < lasting < _LASTING:
        return None
    cause = f"the accelerometer reads {size:.3g} m/s^2 where gravity gives 9.8"
    if lasting > 0.6 * size:
        logged = size / unit_factor(config.accel_unit, period)
        for unit in ACCEL_UNITS:
            if 0.85 <= logged * unit_factor(unit, period) / STANDARD_GRAVITY <= 1.7:
                return _wrong_unit(cause, "accel_unit", unit)
        halvings = math.log2(lasting / STANDARD_GRAVITY)
        if 0 < abs(round(halvings)) <= 3 and -0.1 < halvings - round(halvings) < 0.35:
            return _wrong_range(cause, "accel_scale", config.accel_scale / 2 ** round(halvings))
    if samples.gyro is not None and _holds_gravity(samples.gyro):
        return Fault(
            f"{cause}, and the gyroscope reads about that",
            "if their columns are exchanged, correct the headings or name them in input.columns",
        )
    if size > _GRAVITY[1] or lasting > _LASTING:
        return Fault(cause, "if these are raw counts, set imu.accel_scale=<m/s^2 per count>")
    return Fault(
        f"{cause}, so gravity seems to have been removed",
        "log the raw accelerometer, not the linear or user acceleration",
    )


def _holds_gravity(vectors: Floats) -> bool:
    size = middle(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))
    steady = np.linalg.norm(vectors.mean(axis=0)) > 0.6 * size
    return bool(steady and 0.9 < size / STANDARD_GRAVITY < 1.3)


def _gyro_fault(samples: ImuSamples, config: ImuConfig, period: float) -> Fault | None:
    span = samples.time[-1] - samples.time[0]
    if samples.gyro is None or not 1 < span < 10 * SEGMENT:
        return None
    bins = inertial.Bins.of(samples)
    walking = np.count_nonzero(bins.shaken) >= 2 * inertial.RATE
    angle = bins.angle[bins.shaken] if walking else bins.angle
    turning = inertial.RATE * float(np.sqrt(angle.var(axis=0).sum()))
    applied = unit_factor(config.gyro_unit, period)
    factors = {unit: unit_factor(unit, period) / applied for unit in GYRO_UNITS}
    fitting = {
        unit: factor
        for unit, factor in factors.items()
        if factor != 1 and _TURNING[0] < factor * turning < _TURNING[1]
    }
    cause = f"the gyroscope reads {turning:.3g} rad/s RMS"
    if turning > _TURNING[1]:
        rates = [unit for unit in fitting if unit not in INCREMENTS]
        cause += ", faster than any arm"
        if rates:
            return _wrong_unit(cause, "gyro_unit", rates[0])
        return Fault(cause, "if these are raw counts, set imu.gyro_scale=<rad/s per count>")
    if span < inertial.SHORTEST_SPAN:
        return None

    found = inertial.disagreement(bins, _SAME)
    # Half the reading contradicts less than the other faults do.
    if (
        _HALVED < found < _SUSPECT
        and inertial.disagreement(bins, 2 * _SAME) * _CLEARLY_BETTER < found
    ):
        return _wrong_range(_CONTRADICTION, "gyro_scale", 2 * config.gyro_scale)
    # Too small a reading hardly shows in `found`, and increments come from both sensors or neither.
    hinted = turning < _TURNING[0] or (config.accel_unit in INCREMENTS and applied == 1)
    if found < _SUSPECT and not (hinted and found):
        return None
    scores = {unit: inertial.disagreement(bins, factor * _SAME) for unit, factor in fitting.items()}
    unit = min(scores, key=scores.__getitem__, default="")
    misread = _wrong_unit(f"{cause}, which does not fit the motion", "gyro_unit", unit)
    if unit and hinted and scores[unit] < min(found, 2 * _SUSPECT):
        return misread
    if found < _SUSPECT:
        return None
    # A gyroscope scaled down to nothing contradicts little, so a unit has to do better than that.
    fits = unit and scores[unit] < min(found, inertial.disagreement(bins, 0 * _SAME)) / 1.5
    return _axes_fault(
        samples, bins, found, config, misread if fits and found > _IMPOSSIBLE else None
    )


def _axes_fault(
    samples: ImuSamples, bins: inertial.Bins, found: float, config: ImuConfig, other: Fault | None
) -> Fault | None:
    scores = {axes: inertial.disagreement(bins, axes_matrix(axes)) for axes in _SIMPLE}
    # A mistake in the accelerometer looks like its negative in the gyroscope.
    in_accel = {axes_setting(-axes_matrix(axes)): axes for axes in _SIMPLE if axes != "-x,-y,-z"}
    scores |= {axes: 1.1 * inertial.disagreement(bins, axes_matrix(axes)) for axes in in_accel}
    if min(scores.values()) > _SUSPECT and found > 2 * _SUSPECT:
        for order in itertools.permutations("xyz"):
            for signs in itertools.product(("", "-"), repeat=3):
                axes = ",".join(sign + axis for sign, axis in zip(signs, order, strict=True))
                if axes not in scores:  # a less likely mistake has to fit better
                    scores[axes] = 1.2 * inertial.disagreement(bins, axes_matrix(axes))
    best = min(scores, key=scores.__getitem__)
    cause = _CONTRADICTION
    ranges = {factor: inertial.disagreement(bins, factor * _SAME) for factor in _RANGES}
    factor = min(ranges, key=ranges.__getitem__)
    without = inertial.disagreement(bins, 0 * _SAME)
    bound = min(scores[best], found / _CLEARLY_BETTER, without / 1.5, _DOUBTFUL / 2)
    # The few seconds of one sprint can fit another range by chance.
    lasting = np.count_nonzero(bins.shaken) > inertial.SHORTEST_SPAN * inertial.RATE
    if ranges[factor] < bound and (lasting or found > _DOUBTFUL):
        return _wrong_range(cause, "gyro_scale", config.gyro_scale * factor)
    if _CLEARLY_BETTER * scores[best] < found and scores[best] < _DOUBTFUL / 2:
        field, change = ("accel_axes", in_accel[best]) if best in in_accel else ("gyro_axes", best)
        setting = axes_setting(axes_matrix(change) @ axes_matrix(getattr(config, field)))
        return Fault(
            f"{cause}, as if an axis were mirrored or swapped",
            f"set imu.{field}={setting} to make them agree",
        )
    if other or found < _DOUBTFUL:
        return other
    return Fault(
        f"{cause} by {found:.0f} degrees within seconds",
        "check that both come from one device with the same axes and stamps, that the gyroscope's "
        "scale is right, and that gravity has not been removed",
        fatal=found > _IMPOSSIBLE and not clipping(samples),
    )


def _wrong_range(cause: str, field: str, scale: float) -> Fault:
    return Fault(f"{cause}, as if logged for another range", f"set imu.{field}={scale:g}")


def _wrong_unit(cause: str, field: str, unit: str) -> Fault:
    kind = f"increments in {unit}" if unit in INCREMENTS else f"values in {unit}"
    return Fault(f"{cause}: these look like {kind}", f"set imu.{field}={unit}", (field, unit))
