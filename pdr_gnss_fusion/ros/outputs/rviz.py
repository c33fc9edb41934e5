"""What there is to see in RViz. Nothing is drawn while nobody looks."""

import math
from collections import deque

import numpy as np
from geometry_msgs.msg import Point, PoseStamped, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.single_point import solve_single_point
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.ros.messages.geometry import Placement, to_point, to_pose_stamped
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.window.signal_mask import SignalMask

_PERIOD = 0.9  # s of data from one point of the path to the next, at least
_REDRAW = 0.5  # s of wall time between pictures, at least
_RAY_LENGTH = 30.0  # m
_ELLIPSE_EVERY = 10  # points of the path
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 25))
_SEGMENTS = np.column_stack([_CIRCLE.real, _CIRCLE.imag]).repeat(2, axis=0)[1:-1]
_SCALE_95 = math.sqrt(-2 * math.log(0.05))  # standard deviations, in two dimensions
# Okabe and Ito's colours, which the colour-blind can tell apart.
_BLUE, _ORANGE = (0.34, 0.71, 0.91), (0.90, 0.62, 0.0)
_RAY_COLOURS = {
    Verdict.KEPT: (0.0, 0.62, 0.45),
    Verdict.REJECTED: (0.84, 0.37, 0.0),
    Verdict.NONE: (0.6, 0.6, 0.6),
}


class Display:
    """Publishes `path` and `markers`, each of bounded length."""

    def __init__(self, node: BaseNode) -> None:
        self._length = node.config.ros.path_length
        self._path_publisher = node.create_publisher(Path, "path", qos.OUTPUT)
        self._marker_publisher = node.create_publisher(MarkerArray, "markers", qos.OUTPUT)
        self.start()

    def start(self) -> None:
        """Forget all that was drawn."""
        self.mask: Mask | SignalMask | None = None  # the newest
        self._poses: deque[PoseStamped] = deque(maxlen=self._length)
        self._ellipses: deque[list[Point]] = deque(maxlen=self._length // _ELLIPSE_EVERY)
        self._ellipse: list[Point] = []  # the newest
        self._fixes: deque[Floats] = deque(maxlen=self._length)  # ECEF
        self._count = 0
        self._pose_time = self._fix_time = self._drawn = -math.inf
        self._changed = False

    def add_pose(self, time: float, header: Header, pose: Placement, covariance: Floats) -> None:
        """Take a row of the track, in the map."""
        if time < self._pose_time + _PERIOD:
            return
        self._pose_time, self._changed = time, True
        self._poses.append(to_pose_stamped(header, pose))
        self._ellipse = _ellipse(pose.position, covariance)
        if self._count % _ELLIPSE_EVERY == 0:
            self._ellipses.append(self._ellipse)
        self._count += 1

    def add_observations(self, observations: Observations) -> None:
        """Take an epoch, for its single-point fix."""
        due = observations.time >= self._fix_time + _PERIOD
        if due and self._marker_publisher.get_subscription_count():
            self._fix_time = observations.time
            if (fix := solve_single_point(observations)) is not None:
                self._fixes.append(fix.position)

    def draw(self, frame: LocalFrame, wall_time: float) -> None:
        """Publish, if there is anything new."""
        if not self._changed or wall_time < self._drawn + _REDRAW:
            return
        self._changed, self._drawn = False, wall_time
        header = self._poses[-1].header
        if self._path_publisher.get_subscription_count():
            self._path_publisher.publish(Path(header=header, poses=list(self._poses)))
        if self._marker_publisher.get_subscription_count():
            outlines = [point for each in (*self._ellipses, self._ellipse) for point in each]
            fixes = [to_point(fix) for fix in frame.to_enu(np.reshape(self._fixes, (-1, 3)))]
            markers = [
                _marker(header, "uncertainty", Marker.LINE_LIST, 0.15, _BLUE, outlines),
                _marker(header, "single point", Marker.POINTS, 0.8, _ORANGE, fixes),
                *(self._rays(header, verdict) for verdict in Verdict),
            ]
            self._marker_publisher.publish(MarkerArray(markers=markers))

    def _rays(self, header: Header, verdict: Verdict) -> Marker:
        start, points = self._poses[-1].pose.position, []
        if self.mask is not None and self.mask.time > self._pose_time - 2 * _PERIOD:
            chosen = self.mask.verdict == verdict
            azimuth, elevation = self.mask.azimuth[chosen], self.mask.elevation[chosen]
            level = np.cos(elevation)
            sight = np.column_stack(
                [level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)]
            )
            for end in _RAY_LENGTH * sight + (start.x, start.y, start.z):
                points += [start, to_point(end)]
        name = "no verdict" if verdict == Verdict.NONE else verdict.name.lower()
        return _marker(header, name, Marker.LINE_LIST, 0.2, _RAY_COLOURS[verdict], points)


def _ellipse(centre: Floats, covariance: Floats) -> list[Point]:
    """Return the ends of the segments of the level ellipse that holds 95%."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    outline = (_SEGMENTS * _SCALE_95 * np.sqrt(np.abs(variances))) @ axes.T + centre[:2]
    return [Point(x=x, y=y, z=float(centre[2])) for x, y in outline.tolist()]


def _marker(
    header: Header,
    name: str,
    kind: int,
    width: float,
    colour: tuple[float, float, float],
    points: list[Point],
) -> Marker:
    return Marker(
        header=header,
        ns=name,
        type=kind,
        action=Marker.ADD if points else Marker.DELETE,
        scale=Vector3(x=width, y=width if kind == Marker.POINTS else 0.0),
        color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0),
        points=points,
    )
