"""Publishes a walk as somebody else's drivers would, and compares what comes out."""

import time

import numpy as np
from sensor_msgs.msg import NavSatFix

from pdr_gnss_fusion.base.geodesy import to_ecef
from pdr_gnss_fusion.formats.bag.driver_messages import TOPICS, MessageBuilder, seconds
from pdr_gnss_fusion.formats.bag.playback import playback
from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.ros.messages.geometry import Placement, from_orientation, from_xyz, to_stamp
from pdr_gnss_fusion.ros.messages.message_types import message_class
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.processes import COMPOSED

IMU, EPOCHS, SUBFRAMES, REFERENCE = "imu/data_raw", "rxmraw", "rxmsfrb", "time_reference"
ODOM, PRESSURE, KNOWN = "odom", "pressure", "known_position"


def events_of(recording, without=()):
    """Return (seconds from the start, topic, message) for all that the drivers would publish."""
    events = list(playback(recording, MessageBuilder(message_class)))
    left_out = ("navpvt", *without)
    return [(at - events[0][0], topic, item) for at, topic, item in events if topic not in left_out]


def restamp(events, topics, by):
    for _, topic, message in events:
        if topic in topics:
            message.header.stamp = to_stamp(seconds(message.header.stamp) + by)


def between(events, start, end):
    return [event for event in events if start <= event[0] < end]


class Drivers:
    """Publishers for the topics of some events. It waits until the nodes listen."""

    def __init__(self, graph, events, profile=qos.STREAM, listeners=2):
        self._graph, self._listeners = graph, listeners
        kinds = {topic: type(message) for _, topic, message in events}
        self._publishers = {
            topic: graph.node.create_publisher(
                kind, topic, qos.LATCHED if topic.endswith("orbits") else profile
            )
            for topic, kind in kinds.items()
        }
        self.await_listeners()

    def await_listeners(self):
        graph, has_pdr = self._graph, ODOM not in self._publishers
        for topic, publisher in self._publishers.items():
            wanted = self._listeners + (has_pdr and topic.endswith((IMU, REFERENCE)))
            if COMPOSED in graph.processes:  # its nodes share their subscriptions
                wanted = 1
            if topic.endswith(tuple(TOPICS.keys() - {"navpvt"})) or "ubx_rxm" in topic:
                graph.wait(lambda p=publisher, n=wanted: p.get_subscription_count() >= n)
        graph.spin(2.5)  # the nodes must find the listeners too, and a lost announcement takes 3 s

    def play(self, events, rate=10, before_each=lambda topic, message: None):
        began = time.monotonic() - events[0][0] / rate
        for at, topic, message in events:
            early = began + at / rate - time.monotonic()
            if early > 0.003:
                self._graph.spin(early)
            began -= min(early + 0.05, 0)  # no burst after a stall
            before_each(topic, message)
            self._publishers[topic].publish(message)


def listen_to_fixes(graph, topic="fix"):
    return graph.listen(NavSatFix, topic)


def time_of(message):
    """Return the GPS time of a message that is stamped in UTC."""
    return gps_from_unix(seconds(message.header.stamp))


def position_of(fix):
    return to_ecef(np.array([np.radians(fix.latitude), np.radians(fix.longitude), fix.altitude]))


def distances(fixes, track, host_lead=0.0):
    """Return how far each fix is from a track, in m."""
    times = np.array([time_of(fix) - host_lead for fix in fixes])
    expected = np.column_stack([np.interp(times, track.time, axis) for axis in track.ecef().T])
    return np.linalg.norm([position_of(fix) for fix in fixes] - expected, axis=1)


def links(messages, child):
    """Return {GPS time: (parent, placement)} of one frame, from messages of /tf."""
    return {
        time_of(each): (
            each.header.frame_id,
            Placement(
                from_xyz(each.transform.translation), from_orientation(each.transform.rotation)
            ),
        )
        for message in messages
        for each in message.transforms
        if each.child_frame_id == child
    }


def assert_same_track(fixes, track):
    np.testing.assert_allclose([time_of(fix) for fix in fixes], track.time, rtol=0, atol=1e-5)
    assert distances(fixes, track).max() < 0.02
