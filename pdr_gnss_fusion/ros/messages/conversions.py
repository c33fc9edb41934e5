"""Steps and masks to and from our messages, and positions to NavSatFix."""

import cmath
import math
from functools import reduce
from operator import or_

import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_geodetic
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.paper.mask import Mask, WindowFit, WindowStatus
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.ros.messages.geometry import (
    Placement,
    from_pose,
    from_xyz,
    to_point,
    to_pose,
    to_stamp,
    to_vector,
)
from pdr_gnss_fusion.window.signal_mask import Anchor, SignalMask

_CODES = ("satellite", "verdict", "reason")
_MEASURES = ("residual", "residual_range", "residual_sd", "azimuth", "elevation", "cn0")
_OF_SIGNALS = (
    "satellite", "band", "direct", "residual", "bias", "range_sd", "rate_sd", "change_sd",
    "azimuth", "elevation",
)  # fmt: skip
_SERVICES = {
    System.GPS: NavSatStatus.SERVICE_GPS,
    System.QZSS: NavSatStatus.SERVICE_GPS,  # it has no bit, and is made to pass for GPS
    System.GALILEO: NavSatStatus.SERVICE_GALILEO,
    System.BEIDOU: NavSatStatus.SERVICE_COMPASS,
    System.GLONASS: NavSatStatus.SERVICE_GLONASS,
}


def step_message(
    step: Step, header: Header, start: float, gps_time: float, height: float = 0.0
) -> msg.Step:
    """Return a step's message. `start` is in ROS time; `height` is the sum of all rises."""
    return msg.Step(
        header=header,
        start=to_stamp(start),
        gps_time=float(gps_time),
        motion=int(step.motion),
        length=float(step.length),
        heading=float(step.heading),
        heading_sd=float(step.heading_sd),
        pose=to_pose(Placement(np.append(step.position, height), step.attitude)),
        gyro_bias=to_vector(step.gyro_bias),
        swinging=bool(step.swinging),
        still=bool(step.still),
    )


def step_from(message: msg.Step, start: float, time: float, height: float | None = None) -> Step:
    """Return a message's step, given its ends in GPS time and the height that it began at."""
    placement = from_pose(message.pose)
    return Step(
        start=start,
        time=time,
        motion=Motion(message.motion),
        length=message.length,
        heading=message.heading,
        heading_sd=message.heading_sd,
        position=placement.position[:2],
        attitude=placement.attitude,
        gyro_bias=from_xyz(message.gyro_bias),
        swinging=message.swinging,
        still=message.still,
        rise=0.0 if height is None else message.pose.position.z - height,
    )


def mask_message(mask: Mask, header: Header) -> msg.SatelliteMask:
    columns = {name: getattr(mask, name).tolist() for name in _CODES + _MEASURES}
    message = msg.SatelliteMask(header=header, gps_time=float(mask.time), status=int(mask.status))
    message.satellites = [
        msg.SatelliteVerdict(**{name: each[i] for name, each in columns.items()})
        for i in range(len(mask.satellite))
    ]
    if (fit := mask.fit) is not None:
        message.fit = msg.WindowFit(
            origin=to_point(fit.frame.origin),
            path=[to_point(point) for point in fit.path],
            position_covariance=fit.covariance.ravel(),
            rotation=float(fit.rotation),
            scale=float(fit.scale),
            clock_offsets=fit.clock.tolist(),
            clock_drift=float(fit.clock_drift),
        )
    return message


def mask_from(message: msg.SatelliteMask) -> Mask:
    verdicts, fit = message.satellites, None
    if message.fit.path:
        fit = WindowFit(
            frame=LocalFrame.at(from_xyz(message.fit.origin)),
            path=np.array([(point.x, point.y, point.z) for point in message.fit.path]),
            covariance=np.reshape(message.fit.position_covariance, (3, 3)),
            rotation=message.fit.rotation,
            scale=message.fit.scale,
            clock=np.array(message.fit.clock_offsets),
            clock_drift=message.fit.clock_drift,
        )
    columns = {
        name: np.array([getattr(each, name) for each in verdicts], int if name in _CODES else float)
        for name in _CODES + _MEASURES
    }
    return Mask(message.gps_time, WindowStatus(message.status), fit, **columns)


def signal_mask_message(mask: SignalMask, header: Header) -> msg.SignalMask:
    columns = {name: getattr(mask, name).tolist() for name in _OF_SIGNALS}
    message = msg.SignalMask(header=header, gps_time=float(mask.time), **columns)
    if (anchor := mask.anchor) is not None:
        message.anchor = [
            msg.WindowAnchor(
                solved_at=anchor.solved_at,
                position=to_point(anchor.position),
                covariance=anchor.covariance.ravel(),
                passing_covariance=anchor.white_covariance.ravel(),
                rotation=cmath.phase(anchor.alignment),
                scale=abs(anchor.alignment),
                rotation_drift=anchor.drift,
                ride_speed=anchor.riding,
            )
        ]
    return message


def signal_mask_from(message: msg.SignalMask) -> SignalMask:
    """Raises ValueError where the parts of the message disagree."""
    counts = {len(getattr(message, name)) for name in _OF_SIGNALS}
    if len(counts) > 1 or (message.anchor and counts == {0}):
        raise ValueError("its arrays must have an entry for each signal, and an anchor needs some")
    anchors = (
        Anchor(
            solved_at=each.solved_at,
            position=from_xyz(each.position),
            covariance=np.reshape(each.covariance, (3, 3)),
            alignment=cmath.rect(each.scale, each.rotation),
            drift=each.rotation_drift,
            white_covariance=np.reshape(each.passing_covariance, (6, 6)),
            riding=each.ride_speed,
        )
        for each in message.anchor
    )
    columns = {
        name: np.array(getattr(message, name), int if name in ("satellite", "band") else float)
        for name in _OF_SIGNALS
    }
    return SignalMask(message.gps_time, next(anchors, None), **columns)


def fix_message(
    header: Header, ecef: Floats, covariance: Floats, satellites: Ints, differential: bool = False
) -> NavSatFix:
    """Return a position with its ENU covariance (3, 3). Without satellites it counts as no fix."""
    latitude, longitude, height = to_geodetic(ecef).tolist()
    services = (_SERVICES[System(number // 100)] for number in satellites.tolist())
    status = NavSatStatus.STATUS_GBAS_FIX if differential else NavSatStatus.STATUS_FIX
    return NavSatFix(
        header=header,
        status=NavSatStatus(
            status=status if len(satellites) else NavSatStatus.STATUS_NO_FIX,
            service=reduce(or_, services, 0),
        ),
        latitude=math.degrees(latitude),
        longitude=math.degrees(longitude),
        altitude=height,
        position_covariance=covariance.ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN,
    )
