"""The map frame: its origin, the filter's pose in it, and its link to `earth`."""

import math

import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef
from pdr_gnss_fusion.base.rotation import skew
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.ros.frames.transforms import Broadcaster
from pdr_gnss_fusion.ros.messages.geometry import Movement, Placement, to_header
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode
from pdr_gnss_fusion.ros.runtime import qos

_RATE_VARIANCE = 0.01**2  # (rad/s)^2: the noise of one sample, and what is left of the bias


def frame_at(latitude: float, longitude: float, height: float) -> LocalFrame:
    """Return the ENU frame at a place in degrees, degrees and metres."""
    geodetic = np.array([math.radians(latitude), math.radians(longitude), height])
    return LocalFrame.at(to_ecef(geodetic))


def movement_in(frame: LocalFrame, estimate: Estimate) -> Movement:
    """Return an estimate with its pose in `frame`, and its twist along the sensor's axes."""
    turn = frame.axes @ estimate.frame.axes.T
    to_body = estimate.attitude.T
    jacobian = np.zeros((9, 9))  # position, attitude, body velocity by position, velocity, attitude
    jacobian[:3, :3] = jacobian[3:6, 6:] = turn
    jacobian[6:, 3:6] = to_body
    jacobian[6:, 6:] = to_body @ skew(estimate.velocity)
    covariance = jacobian @ estimate.covariance @ jacobian.T
    twist_covariance = _RATE_VARIANCE * np.eye(6)
    twist_covariance[:3, :3] = covariance[6:, 6:]
    position = frame.to_enu(estimate.frame.to_ecef(estimate.position))
    return Movement(
        Placement(position, turn @ estimate.attitude),
        covariance[:6, :6],
        to_body @ estimate.velocity,
        estimate.angular_rate,
        twist_covariance,
    )


class MapFrame:
    """Publishes `datum`, and earth to map."""

    def __init__(self, node: BaseNode) -> None:
        ros = node.config.ros
        self.name = node.frame(ros.map_frame)
        self._earth = node.frame(ros.earth_frame)
        self._given = frame_at(*ros.datum) if any(ros.datum) else None
        self._datum = node.create_publisher(NavSatFix, "datum", qos.LATCHED)
        self._earth_tf = Broadcaster(node, self.name, static=True) if ros.publish_earth_tf else None
        self.start()

    def start(self) -> None:
        """Forget an origin that was not given."""
        self.frame: LocalFrame | None = None
        if self._given is not None:
            self.around(self._given.origin, 0.0)

    def around(self, position: Floats, stamp: float) -> LocalFrame:
        """Return the frame; if there is none yet, this ECEF position becomes its origin."""
        if self.frame is None:
            self.frame = frame = LocalFrame.at(position)
            latitude, longitude, height = frame.geodetic.tolist()
            datum = NavSatFix(
                header=to_header(stamp, self.name),
                status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
                latitude=math.degrees(latitude),
                longitude=math.degrees(longitude),
                altitude=height,
            )
            self._datum.publish(datum)
            if self._earth_tf is not None:
                self._earth_tf.send(
                    to_header(stamp, self._earth), Placement(position, frame.axes.T)
                )
        return self.frame
