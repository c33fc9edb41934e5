"""The `tc_ekf` node: the motion, raw GNSS and masks in; the fused position out."""

import copy
import math
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config import FILTERS
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.single_point import Fix, solve_single_point
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.positioning.filter_stage import filter_stage
from pdr_gnss_fusion.positioning.pipeline import newest_point
from pdr_gnss_fusion.ros.frames.map_frame import MapFrame, movement_in
from pdr_gnss_fusion.ros.frames.odom_frame import OdomFrame
from pdr_gnss_fusion.ros.messages.conversions import fix_message, mask_from, signal_mask_from
from pdr_gnss_fusion.ros.messages.geometry import Movement, Placement, to_header, to_odometry
from pdr_gnss_fusion.ros.nodes.base_node import Health, Level, run
from pdr_gnss_fusion.ros.nodes.gnss_node import GnssNode
from pdr_gnss_fusion.ros.outputs.rviz import Display
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.round_scheduler import RoundScheduler
from pdr_gnss_fusion.window.signal_mask import SignalMask

MASKS, SIGNAL_MASKS = "satellite_mask", "signal_mask"

_PARAMETERS = (
    "filter", "ros.earth_frame", "ros.odom_frame", "ros.publish_earth_tf", "ros.publish_map_tf",
    "ros.transform_tolerance", "ros.datum", "ros.odometry_rate", "ros.path_length",
)  # fmt: skip
_COASTING = 2.0  # s without a satellite that is worth a warning
_SAME_EPOCH = 0.005  # s
_BEHIND = 2000  # epochs by which the rows may trail


class TcEkfNode(GnssNode):
    """`fix` gives the rows of the track; `odometry` carries the last on to the newest sample."""

    ending = 1.5

    def __init__(self) -> None:
        super().__init__("tc_ekf", _PARAMETERS)
        method, ros = self.config.method, self.config.ros
        self._mask_topic = SIGNAL_MASKS if method == "auto" else MASKS
        if method in ("opt", "pa-tc", "auto"):
            self.inputs.append(self._mask_topic)
            self.timeouts.made_from[self._mask_topic] = self.motion.streams[-1]
        self._filters = method in FILTERS
        self.scheduler = RoundScheduler(ros.odometry_rate)
        self._base_frame = self.frame(ros.base_frame)
        self.seeks_antenna = bool(ros.antenna_frame)
        self._map = MapFrame(self)
        if self.on_odometry:
            self._odom = OdomFrame(self, self.motion.topic, self.motion.time_offset)
        else:
            self._odom = OdomFrame(self, "pdr/odometry", 0.0)
        self._mounting: Placement | None = None  # a robot's body in the frame of its IMU
        self._display = Display(self)
        self._odometry = self.create_publisher(Odometry, "odometry", qos.OUTPUT)
        self._fix = self.create_publisher(NavSatFix, "fix", qos.STREAM)
        self.listen(msg.SatelliteMask, MASKS, partial(self._on_mask, MASKS, mask_from))
        self.listen(
            msg.SignalMask, SIGNAL_MASKS, partial(self._on_mask, SIGNAL_MASKS, signal_mask_from)
        )
        self.start()

    def start(self) -> None:
        super().start()
        self._map.start()
        self.datum = self._map.frame
        self._odom.start()
        self._display.start()
        self._sequencer = filter_stage(self.config, odometry=self.on_odometry)
        self._masks: list[Mask | SignalMask] = []
        self._differential: deque[tuple[float, bool]] = deque(maxlen=_BEHIND)  # of each epoch
        self._frame: LocalFrame | None = None
        self._row: Estimate | Fix | None = None  # the last one published
        self._odometry_time = -math.inf

    def advance(self) -> None:
        if self.find_antenna() and not self.on_odometry:
            self._sequencer = filter_stage(self.config)
        if self._filters:
            self._publish_odometry(self.motion.lead(self._sequencer))  # before an epoch delays it
        give_up_before = self.timeouts.give_up_before()
        fixes = self._feed(give_up_before)
        self._publish_rows(self._sequencer.advance(give_up_before) if self._filters else fixes)
        self._publish_odometry(self.motion.forecast(self._sequencer))
        self.wake_in(self._odom.advance())
        if self._frame is not None:
            self._display.draw(self._frame, self.timeouts.now)
        for warning in self._sequencer.take_warnings():
            self.warn(warning)
        self.count_dropped(self._sequencer.dropped)

    def flush(self) -> None:
        if not self._filters:
            self._publish_rows(self._feed(math.inf))
            return
        self.motion.lead(self._sequencer)
        self._feed(math.inf)
        sequencer = copy.deepcopy(self._sequencer)
        sequencer.add_steps(self.motion.last_steps())
        self._publish_rows(sequencer.finish())

    def stage_health(self) -> Health:
        receiver, row = self.receiver_health(), self._row
        values = receiver.values | {"satellites used": 0 if row is None else len(row.satellites)}
        values["corrections in use"] = row is not None and self._is_differential(row.time)
        if isinstance(row, Estimate):
            values |= {"coasting": f"{row.coasting:.1f}", "heading known": row.aligned}
        if fault := self.motion.fault:
            return Health(Level.ERROR, fault, values)
        level, message = self._progress()
        if complaint := self._odom.complaint():
            level = Level.WARN
            if self.timeouts.silence(self.motion.topic) < 1:  # else all input has stopped
                self.warn(complaint, "map to odom")
        message = "; ".join(filter(None, [receiver.message, message, complaint]))
        return Health(max(receiver.level, level), message, values)

    @property
    def _body_frame(self) -> str:
        return (self.motion.frame if self.on_odometry else self._odom.body) or self._base_frame

    def _progress(self) -> tuple[Level, str]:
        if (row := self._row) is None:
            return Level.WARN, "no fix yet"
        if isinstance(row, Estimate) and row.coasting > _COASTING:
            return Level.WARN, f"coasting for {row.coasting:.0f} s"
        return Level.OK, f"fix from {len(row.satellites)} satellites"

    def _on_mask(self, topic: str, read: Callable[[Any], Mask | SignalMask], message: Any) -> None:
        if topic != self._mask_topic:
            return
        self.timeouts.hear(topic)
        try:
            mask = read(message)
        except ValueError as error:
            self.dropped["malformed masks"] += 1
            self.warn(f"a message on {topic} was dropped: {error}")
            return
        for time, admitted in self.rewinds.admit(topic, mask.time, mask):
            self._display.mask = admitted
            self._masks.append(admitted)
            self.timeouts.reached[topic] = time

    def _feed(self, give_up_before: float) -> list[Fix]:
        """Hand on what else has come; return the rows of a method that has no filter."""
        steps, observations = self.take_input(give_up_before)
        self.aid(self._sequencer, give_up_before)
        masks, self._masks = self._masks, []
        for each in observations:
            self._display.add_observations(each)
            self._differential.append((each.time, each.is_differential))
        if self.config.method == "spp":
            return list(filter(None, map(solve_single_point, observations)))
        if self.config.method == "opt":
            return [fix for each in masks if isinstance(each, Mask) and (fix := newest_point(each))]
        self._sequencer.add_steps(steps)
        self._sequencer.add_observations(observations)
        self._sequencer.add_masks(masks)
        return []

    def _publish_rows(self, rows: Iterable[Estimate | Fix]) -> None:
        for row in rows:
            if self._row is not None and row.time <= self._row.time:  # a flush has sent it
                continue
            self._row, stamp = row, self.ros_time(row.time)
            antenna = row.position if isinstance(row, Fix) else row.frame.to_ecef(row.antenna)
            named = self.config.ros.antenna_frame
            header = to_header(stamp, self.frame(named) if named else self._body_frame)
            covariance = row.covariance[:3, :3]
            corrected = self._is_differential(row.time)
            self._fix.publish(fix_message(header, antenna, covariance, row.satellites, corrected))

            self._frame = self.datum = self._map.around(antenna, stamp)
            if isinstance(row, Fix):
                pose = Placement(self._frame.to_enu(antenna), np.eye(3))
            else:
                pose = self._of_the_body(movement_in(self._frame, row)).placement
                if row.coasting > _COASTING:
                    self.warn("no satellites are in use; coasting")
            self._display.add_pose(row.time, to_header(stamp, self._map.name), pose, covariance)

    def _is_differential(self, time: float) -> bool:
        """Tell whether a base corrected the last epoch up to a row's time."""
        epochs = self._differential
        while len(epochs) > 1 and epochs[1][0] <= time + _SAME_EPOCH:
            epochs.popleft()
        return bool(epochs) and epochs[0][1]

    def _publish_odometry(self, estimate: Estimate | None) -> None:
        if estimate is None or self._frame is None or estimate.time <= self._odometry_time:
            return
        self._odometry_time, stamp = estimate.time, self.ros_time(estimate.time)
        movement = self._of_the_body(movement_in(self._frame, estimate))
        header = to_header(stamp, self._map.name)
        self._odometry.publish(to_odometry(movement, header, self._body_frame))
        self._odom.add_fused(stamp, movement)

    def _of_the_body(self, movement: Movement) -> Movement:
        """Return the movement of `base_link`, given that of what the filter follows."""
        if self.on_odometry:  # the antenna, with the body's axes
            offset = self.config.filter.antenna_offset
            return (
                movement.then(Placement(-np.array(offset), np.eye(3))) if any(offset) else movement
            )
        if self._mounting is None and self._odom.body:
            self._mounting = self.static.look_up(self.motion.frame, self._odom.body)
        return movement if self._mounting is None else movement.then(self._mounting)


def main() -> int:
    return run(TcEkfNode)
