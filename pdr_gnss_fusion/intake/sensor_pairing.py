"""An accelerometer and a gyroscope that were sampled apart, on one set of stamps."""

from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, interpolate_rows
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import GAP, ImuSamples
from pdr_gnss_fusion.intake.clocks.stamp_repair import spread_bursts
from pdr_gnss_fusion.intake.screening.units import sample_period

_CLEARLY_FASTER = 1.2
_SLOWEST = 0.11  # s between samples; a slower sensor says nothing of a step
_LOOSE = 1.0  # s with only one sensor that are worth a warning


class Stream(NamedTuple):
    """The n readings of one sensor, as logged."""

    time: Floats  # (n,) s
    values: Floats  # (n, 3)


def paired(accel: Stream, gyro: Stream, warnings: list[str]) -> ImuSamples:
    """Return both at the stamps of the faster one, wherever the other can be interpolated.

    Only bursts are repaired here; screening still sees the other faults of those stamps.
    """
    if np.array_equal(accel.time, gyro.time, equal_nan=True):
        return ImuSamples(accel.time, accel.values, gyro.values)
    accel, gyro = _evenly(accel, warnings), _evenly(gyro, warnings)
    streams = {"accelerometer": _in_order(accel), "gyroscope": _in_order(gyro)}
    periods = [_period(name, stream) for name, stream in streams.items()]
    accel_leads = _CLEARLY_FASTER * periods[0] < periods[1]
    leader, other = (accel, "gyroscope") if accel_leads else (gyro, "accelerometer")
    values = _interpolated(streams[other], leader.time, max(GAP, 1.5 * max(periods)))
    both = np.isfinite(values[:, 0])
    if not both.any():
        spans = " and ".join(
            f"the {name} ({own.time[0]:.1f} to {own.time[-1]:.1f} s)"
            for name, own in streams.items()
        )
        raise InputError(f"{spans} do not overlap in time; give files of one walk, on one clock")
    longer = max(len(own.time) * step for own, step in zip(streams.values(), periods, strict=True))
    if (lost := longer - np.count_nonzero(both) * periods[not accel_leads]) > _LOOSE + longer / 50:
        warnings.append(f"left out {lost:.0f} s in which only one of the two sensors has samples")
    pair = (leader.values, values) if accel_leads else (values, leader.values)
    return ImuSamples(leader.time, *pair)[both]


def summed(linear: Stream, gravity: Stream) -> Stream:
    """Return the specific force that a phone has split in two."""
    gravity = _in_order(gravity)
    period = _period("gravity sensor", gravity)
    values = linear.values + _interpolated(gravity, linear.time, max(GAP, 1.5 * period))
    known = np.isfinite(values[:, 0])
    return Stream(linear.time[known], values[known])


def _evenly(stream: Stream, warnings: list[str]) -> Stream:
    stamped = np.isfinite(stream.time)
    if not stamped.all():
        stream = Stream(stream.time[stamped], stream.values[stamped])
    return Stream(spread_bursts(stream.time, warnings), stream.values)


def _in_order(stream: Stream) -> Stream:
    rows = np.flatnonzero(np.isfinite(stream.time) & (np.abs(stream.values) < 1e30).all(axis=1))
    rows = rows[np.argsort(stream.time[rows], kind="stable")]
    return Stream(stream.time[rows], stream.values[rows])


def _period(name: str, stream: Stream) -> float:
    if len(stream.time) < 2:
        raise InputError(f"the {name} has fewer than 2 samples; check the logger")
    if (period := sample_period(stream.time)) > _SLOWEST:
        raise InputError(f"the {name} runs at {1 / period:.2g} Hz; log it at 50 Hz or more")
    return period


def _interpolated(stream: Stream, time: Floats, longest: float) -> Floats:
    """Return an ordered stream's values at other times; NaN outside it and in its gaps."""
    after = np.searchsorted(stream.time, time).clip(1, len(stream.time) - 1)
    start, end = stream.time[after - 1], stream.time[after]
    known = (start <= time) & (time <= end) & ((end - start <= longest) | (time == end))
    values = interpolate_rows(time, stream.time, stream.values)
    values[~known] = np.nan
    return values
