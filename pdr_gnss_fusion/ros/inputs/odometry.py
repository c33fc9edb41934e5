"""A robot's motion, for the GNSS nodes: its odometry, of which each node makes its own steps."""

import math
from collections.abc import Sequence

import numpy as np
from nav_msgs.msg import Odometry

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.intake.clocks.jump_gate import JumpGate
from pdr_gnss_fusion.odometry.increments import LONGEST_GAP
from pdr_gnss_fusion.odometry.reckoner import OdometryReckoner
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.ros.inputs.motion import MotionInput, Stamped
from pdr_gnss_fusion.ros.messages.cdr import read_odometry
from pdr_gnss_fusion.ros.nodes.stage_node import ODOM, StageNode

_DELAYS = (-0.1, 1.0)  # s from its stamp to its arrival, of odometry on the node's own clock


class OdometryInput(MotionInput):
    """It has the methods of `StepInput`, and stands in its place."""

    topic, kind, name, section = ODOM, Odometry, "odometry", "odometry"
    longest_interval = 0.5
    streams = (ODOM,)

    def __init__(self, node: StageNode) -> None:
        super().__init__(node.config.odometry.time_offset)
        self._node = node
        self._frame = ""
        # A corrupt stamp, on either side, would pass for a step of the host's clock.
        reason = "odometry samples with a wild stamp"
        self._gate = JumpGate[Stamped](node.dropped, reason, LONGEST_GAP, two_sided=True)
        self.restart()

    @property
    def frame(self) -> str:
        return self._frame

    def arrival(self, clock: float, stamp: float) -> float:
        # Its stamps are far apart, and a lidar's are old when they come; ROS time is neither.
        delay = self._node.get_clock().now().nanoseconds * 1e-9 - stamp
        return max(clock, self.stamp) if _DELAYS[0] < delay < _DELAYS[1] else stamp

    def read(self, serialised: bytes) -> Stamped:
        stamp, _, child, values = read_odometry(serialised)
        self._frame = child or self._node.frame(self._node.config.ros.base_frame)
        return stamp, values

    def digest(self, *, final: bool = False) -> None:
        arrived, self._arrived = self._arrived, []
        passed = [each for sample in arrived for each in self._gate.admit(sample[0], sample)]
        admitted = self._node.since_rewind(passed, final)
        self._samples += admitted  # to the list of a new pass, if one has just begun

    def restart(self) -> None:
        self._samples: list[Stamped] = []
        self.reckon_anew()

    def reckon_anew(self) -> None:
        """Begin another track, with the lever arm that the node's settings now have."""
        self._reckoner = OdometryReckoner(self._node.config)
        self._forecast_time = -math.inf

    def take_steps(self, observations: Sequence[Observations]) -> list[Step]:
        """Return the new steps."""
        if not self._samples:
            return []
        times, rows = zip(*self._samples, strict=True)
        values, self._samples = np.array(rows), []
        steps = self._reckoner.add(OdometrySamples(np.array(times), values[:, :7], values[:, 7:]))
        self._node.count_dropped(self._reckoner.dropped)
        return steps

    def last_steps(self) -> list[Step]:
        """Return what would follow those if the input ended now."""
        return list(filter(None, [self._reckoner.unfinished()]))

    def lead(self, sequencer: Sequencer) -> Estimate | None:
        """The filter needs nothing but the steps."""
        return None

    def forecast(self, sequencer: Sequencer) -> Estimate | None:
        """Return the estimate of the antenna at the newest sample, if that is a new one."""
        if self._reckoner.time <= self._forecast_time:
            return None
        self._forecast_time = self._reckoner.time
        return sequencer.latest(self._reckoner.unfinished())
