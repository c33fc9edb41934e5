"""A recording as the messages that the drivers would have published."""

import heapq
import math
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.formats.bag.aiding_messages import NO_POSE
from pdr_gnss_fusion.formats.bag.driver_messages import BASE_RTCM, MessageBuilder
from pdr_gnss_fusion.formats.bag.time_sources import RECORDING
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.rtcm.encoder import RtcmEncoder
from pdr_gnss_fusion.formats.ubx.payloads import RTK_FIXED, NavPvt, pvts_from_track, rawx_from_epoch
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder
from pdr_gnss_fusion.gnss.orbits import Broadcast, Orbits, glonass_channels
from pdr_gnss_fusion.gnss.time import unix_from_gps

Event: TypeAlias = tuple[float, str, Any]  # ROS time in s, relative topic, message

_BLOCK = 1000  # samples turned into Python floats at a time
_LAST_STAMP = 2**31  # s, in 2038
_NOTICE = 2.0  # s by which a known position or a base comes early, so that no epoch overtakes it
_MARGIN = 60.0  # s around the measurements, beyond which pressure and a base are left out
_NEAR = 0.5  # s, the same of known positions


def playback(recording: Recording, build: MessageBuilder) -> Iterator[Event]:
    """Yield every message in order of time. ROS time is the recording's UTC, as Unix time.

    Among messages of one instant, time and orbits come before the measurements that need them.
    """
    start, end = span(recording)
    lead = unix_from_gps(start) - start  # one for the whole walk: ROS time does not leap
    if start + lead < 0 or end + lead >= _LAST_STAMP:
        raise InputError("the recording is dated outside 1970 to 2038, which ROS cannot stamp")
    extra, fixes = _orbits_not_broadcast(recording), _own_fixes(recording)
    channels = glonass_channels(recording.orbits)
    events: Iterator[Event] = heapq.merge(
        [(start, *each) for each in build.orbit_messages(extra)],
        _known_events(recording, build, lead),
        _pressure_events(recording, build, lead),
        _base_events(recording, RtcmEncoder(channels), build, lead),
        ((max(time, start), "rxmsfrb", build.sfrbx(part)) for time, part in recording.subframes),
        ((e.time, "rxmraw", build.rawx(rawx_from_epoch(e, channels))) for e in recording.epochs),
        ((time, "navpvt", build.pvt(pvt)) for time, pvt in fixes if start <= time <= end + 1),
        _imu_events(recording.imu, build, lead) if recording.imu else [],
        _odometry_events(recording.odometry, build, lead) if recording.odometry else [],
        key=itemgetter(0),
    )
    second = -math.inf
    for time, topic, message in events:
        if time >= second + 1:
            second = math.floor(time)
            reference = build.time_reference(time + lead, unix_from_gps(time), RECORDING)
            yield time + lead, "time_reference", reference
        yield time + lead, topic, message


def span(recording: Recording) -> tuple[float, float]:
    """Return the GPS times of the first and the last measurement."""
    times = [epoch.time for epoch in recording.epochs[:1] + recording.epochs[-1:]]
    for samples in (recording.imu, recording.odometry):
        if samples:
            times += samples.time[[0, -1]].tolist()
    if not times:
        raise InputError("the recording holds no measurements; give a GNSS log or an IMU table")
    return min(times), max(times)


def _own_fixes(recording: Recording) -> Iterator[tuple[float, NavPvt]]:
    if track := recording.receiver_track:
        fixed = {fix.time for fix in recording.rtk_fixes}
        for time, pvt in zip(track.time.tolist(), pvts_from_track(track), strict=True):
            yield time, pvt._replace(flags=RTK_FIXED) if time in fixed else pvt


def _base_events(
    recording: Recording, encoder: RtcmEncoder, build: MessageBuilder, lead: float
) -> Iterator[Event]:
    """An epoch comes when it was received, or else early: the nodes hold it until its time."""
    (start, end), time = span(recording), -math.inf
    for epoch, position, received in recording.base:
        time = max(time, received, epoch.time - _NOTICE)
        if start - _MARGIN <= time <= end:
            message = build.rtcm(time + lead, encoder.encode(epoch, position))
            yield max(time, start), BASE_RTCM, message


def _imu_events(imu: ImuSamples, build: MessageBuilder, lead: float) -> Iterator[Event]:
    for first in range(0, len(imu), _BLOCK):
        block = imu[first : first + _BLOCK]
        gyros = [None] * len(block) if block.gyro is None else block.gyro.tolist()
        for time, accel, gyro in zip(block.time.tolist(), block.accel.tolist(), gyros, strict=True):
            yield time, "imu/data_raw", build.imu(time + lead, accel, gyro)


def _odometry_events(
    samples: OdometrySamples, build: MessageBuilder, lead: float
) -> Iterator[Event]:
    """What a source never gives is filled in as drivers do. A value lost at times stays NaN."""
    poses = np.where(np.isnan(samples.pose).all(axis=0), NO_POSE, samples.pose)
    twists = np.where(np.isnan(samples.twist).all(axis=0), 0.0, samples.twist)
    for time, pose, twist in zip(samples.time.tolist(), poses, twists, strict=True):
        yield time, "odom", build.aiding.odometry(time + lead, pose.tolist(), twist.tolist())


def _pressure_events(recording: Recording, build: MessageBuilder, lead: float) -> Iterator[Event]:
    start, end = span(recording)
    if samples := recording.pressure:
        for time, pressure in zip(samples.time.tolist(), samples.pressure.tolist(), strict=True):
            if start - _MARGIN <= time <= end + _MARGIN:
                message = build.aiding.pressure(time + lead, pressure)
                yield min(max(time, start), end), "pressure", message


def _known_events(recording: Recording, build: MessageBuilder, lead: float) -> Iterator[Event]:
    start, end = span(recording)
    for known in recording.known:
        if start - _NEAR <= known.time <= end + _NEAR:  # the nodes move earlier ones to the start
            message = build.aiding.known_position(known.time + lead, known)
            yield min(max(known.time - _NOTICE, start), end), "known_position", message


def _orbits_not_broadcast(recording: Recording) -> list[Broadcast]:
    """Return the orbits that the subframes do not give, or give only later."""
    decoder = NavigationDecoder()
    decoded = Orbits(item for time, part in recording.subframes for item in decoder.add(part, time))
    broadcast = {(item, item.available) for item in decoded}
    return [item for item in recording.orbits if (item, item.available) not in broadcast]
