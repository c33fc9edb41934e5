"""Odometry, pressure and known positions that a program hands over as arrays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pdr_gnss_fusion.base.aiding import OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.intake.aiding.known_positions import checked
from pdr_gnss_fusion.intake.aiding.pressure import AIR
from pdr_gnss_fusion.intake.clocks.stamp_origin import describe_span

NO_AIR = f"give the absolute pressure in Pa, from {AIR[0]:.0f} to {AIR[1]:.0f}"
_FARTHEST = 3600.0  # s from the GNSS, which only another time scale explains


def odometry_of(
    time: ArrayLike, pose: ArrayLike | None, twist: ArrayLike | None
) -> OdometrySamples:
    """Return one sample or n in full. A pose may be x, y, yaw, and a twist speed and yaw rate."""
    if pose is None and twist is None:
        raise InputError("the odometry has neither pose nor twist; give one of them")
    stamps = _numbers(time).reshape(-1)
    poses = _rows(pose, "pose", len(stamps), (7, 3), "x, y, z, qx, qy, qz, qw or x, y, yaw")
    twists = _rows(twist, "twist", len(stamps), (6, 2), "vx, vy, vz, wx, wy, wz or vx, wz")
    if poses.shape[1] == 3:
        half = np.where(np.isfinite(poses[:, 2]), poses[:, 2] / 2, np.nan)
        level = np.zeros((len(stamps), 3))
        poses = np.column_stack([poses[:, :2], level, np.sin(half), np.cos(half)])
    if twists.shape[1] == 2:
        twists = np.column_stack([twists[:, 0], np.zeros((len(stamps), 4)), twists[:, 1]])
    return OdometrySamples(stamps, poses, twists)


def pressure_of(time: ArrayLike, pressure: ArrayLike) -> PressureSamples:
    """Return one reading or n."""
    stamps, values = _numbers(time).reshape(-1), _numbers(pressure).reshape(-1)
    if len(stamps) != len(values):
        raise InputError(f"{len(stamps)} stamps came with {len(values)} pressures; give one each")
    return PressureSamples(stamps, values)


def with_sound_aids(recording: Recording) -> Recording:
    """Return a recording whose aids a program may have replaced, or raise InputError."""
    odometry, pressure = recording.odometry, recording.pressure
    if odometry is not None:
        odometry = odometry_of(odometry.time, odometry.pose, odometry.twist)
        _check_stamps("odometry", odometry.time, recording)
    if pressure is not None:
        pressure = pressure_of(pressure.time, pressure.pressure)
        _check_stamps("pressure", pressure.time, recording)
        air = (pressure.pressure >= AIR[0]) & (pressure.pressure <= AIR[1])
        if 2 * air.sum() < len(air):
            raise InputError(f"pressure {air.argmin()} is {pressure.pressure[~air][0]:g}; {NO_AIR}")
    known = checked(recording.known)
    _check_stamps("known positions", np.array([each.time for each in known]), recording)
    return replace(recording, odometry=odometry or None, pressure=pressure or None, known=known)


def _check_stamps(name: str, time: Floats, recording: Recording) -> None:
    sound = np.isfinite(time) & (time >= np.append(-np.inf, time[:-1]))
    if not sound.all():
        raise InputError(
            f"stamp {sound.argmin()} of the {name} is no number or goes back; give them in order"
        )
    if len(time) and recording.epochs:
        span = recording.epochs[0].time, recording.epochs[-1].time
        if max(time[0] - span[1], span[0] - time[-1]) > _FARTHEST:
            raise InputError(
                f"the {name} ({describe_span(time[0], time[-1])}) and the GNSS "
                f"({describe_span(*span)}) do not overlap; give GPS seconds since 1980-01-06"
            )


def _numbers(values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{values!r:.60} is no array of numbers") from None


def _rows(
    values: ArrayLike | None, name: str, count: int, widths: tuple[int, int], forms: str
) -> Floats:
    if values is None:
        return np.full((count, widths[0]), np.nan)
    rows = np.atleast_2d(_numbers(values))
    if rows.shape not in [(count, width) for width in widths]:
        raise InputError(
            f"{count} stamps came with a {name} of shape {rows.shape}; give {forms} for every stamp"
        )
    return rows
