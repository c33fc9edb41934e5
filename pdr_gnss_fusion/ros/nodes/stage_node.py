"""What the processing nodes share: a motion input, rounds of work, resets and the end of input."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from std_srvs.srv import Trigger

from pdr_gnss_fusion.gnss.time import gps_from_unix, unix_from_gps
from pdr_gnss_fusion.ros.inputs.motion import MotionInput, Stamped
from pdr_gnss_fusion.ros.nodes.base_node import BaseNode, Health, Level
from pdr_gnss_fusion.ros.runtime.input_timeouts import InputTimeouts
from pdr_gnss_fusion.ros.runtime.rewinds import RewindDetector
from pdr_gnss_fusion.ros.runtime.round_scheduler import RoundScheduler
from pdr_gnss_fusion.ros.runtime.subscriptions import AdaptiveSubscription

ODOM = "odom"

_DESERTED = 15.0  # s without a sample that is worth a line in the log
_IDLE_ROUND = 0.2  # s between rounds when no sample calls for one


class StageNode(BaseNode):
    """Callbacks only collect. The stage runs in rounds, on all that has come since the last."""

    # Input has ended after this many times filter.max_wait without a measurement. It is more for
    # each later stage, which thus has the last results of those before it.
    ending: float
    motion: MotionInput

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        super().__init__(name, ["filter.max_wait", "ros.motion_source", "imu", *parameters])
        self.timeouts = InputTimeouts(self.config.filter.max_wait)
        self.rewinds = RewindDetector(self._on_rewind, self.dropped)
        self.scheduler = RoundScheduler(0.0)  # a node whose rounds must be prompt sets a rate
        self.inputs: list[str] = []  # the streams whose rate and silence are reported
        self.sensors: list[str] = []  # those of them that no node of ours makes
        self.began = math.inf  # s, GPS time of the first measurement since the last reset
        self._adaptive: list[AdaptiveSubscription] = []
        self._last_round = time.monotonic()
        self._restarted = 0.0
        self._flowing_since = time.monotonic()
        self._resets = 0
        self._ended = False
        self._counted: tuple[float, Counter[str]] = (time.monotonic(), Counter())
        self.create_service(Trigger, "~/reset", self._on_reset)

    def start(self) -> None:
        """Make the stage anew."""
        raise NotImplementedError

    def follow_motion(self) -> None:
        """Subscribe to `motion`."""
        self.inputs.append(self.motion.topic)
        self.sensors.append(self.motion.topic)
        self.listen(self.motion.kind, self.motion.topic, self._on_sample, raw=True)

    def take_sample(self, stamp: float, values: tuple[float, ...]) -> None:
        """Collect a sample. The stamp is in ROS time, with the input's time offset added."""
        self.motion.collect(stamp, values)
        self.timeouts.hear(self.motion.topic)

    def since_rewind(self, samples: list[Stamped], final: bool) -> list[Stamped]:
        """Take samples on the steady clock; return those of the present pass, on GPS time."""
        admitted: list[Stamped] = []
        for each in self.on_gps_time(samples, final):
            resets, passed = self._resets, self.rewinds.admit(self.motion.topic, *each)
            if resets != self._resets:
                admitted.clear()
            admitted += passed
        if admitted:
            time = admitted[-1][0]
            self.began = min(self.began, admitted[0][0])
            self.timeouts.reached[self.motion.topic] = time + self.motion.lag_at(time)
        return admitted

    def on_gps_time(self, samples: list[Stamped], final: bool) -> list[Stamped]:
        """Take samples on the steady clock. With no receiver, that is taken for UTC."""
        return [(gps_from_unix(time), values) for time, values in samples]

    def ros_time(self, gps_time: float) -> float:
        """Return what the motion input's own clock read at a GPS time."""
        return self.motion.own_stamp(unix_from_gps(gps_time))

    def ros_span(self, start: float, end: float) -> tuple[float, float]:
        """Return two GPS times as stamps, as far apart though the clock was stepped in between."""
        stamp = self.ros_time(end)
        return unix_from_gps(start) + (stamp - unix_from_gps(end)), stamp

    def advance(self) -> None:
        """Run the stage on what has been collected, and publish."""
        raise NotImplementedError

    def flush(self) -> None:
        """Publish what waits for input that seems to have ended. It may yet resume."""
        raise NotImplementedError

    def stage_health(self) -> Health:
        """Return the state of the stage, taking its inputs for granted."""
        raise NotImplementedError

    def listen(
        self, kind: Any, topic: str, callback: Callable[[Any], None], raw: bool = False
    ) -> None:
        """Subscribe to a stream, whatever the reliability of its publisher."""
        self._adaptive.append(AdaptiveSubscription(self, kind, topic, callback, raw))

    def restart(self, why: str) -> None:
        """Forget the walk so far."""
        self.get_logger().info(f"reset: {why}")
        self._resets += 1
        self._restarted = self.timeouts.now
        self.timeouts.rewind()
        self.began = math.inf
        self.motion.restart()
        self.start()

    def count_dropped(self, dropped: Counter[str]) -> None:
        """Move a stage's counts into the node's, which outlive a reset."""
        self.dropped.update(dropped)
        dropped.clear()

    def work(self) -> None:
        self.serve(_IDLE_ROUND)
        began = time.monotonic()
        self.motion.digest()
        self.timeouts.tick(began - self._last_round)
        self._last_round = began
        self.advance()
        self.scheduler.rest(began, time.monotonic())

        max_wait = self.config.filter.max_wait
        all_quiet = max_wait / 2 < self.timeouts.silence() < math.inf
        ended = all_quiet and min(map(self.timeouts.silence, self.sensors)) > self.ending * max_wait
        if ended and not self._ended:
            self.motion.digest(final=True)
            self.flush()
        self._ended = ended
        if self.timeouts.now - self._restarted > max_wait:
            self.rewinds.leftovers_expected = False
        for subscription in self._adaptive:
            subscription.adapt()

    def health(self) -> Health:
        now, (then, before) = time.monotonic(), self._counted
        counts = self.timeouts.counts
        self._counted = (now, counts.copy())
        if counts[self.motion.topic] == before[self.motion.topic]:
            self._flowing_since = now
        values: dict[str, object] = {}
        for name in self.inputs:
            values[f"{name} rate"] = f"{(counts[name] - before[name]) / (now - then):.1f}"
            values[f"{name} received"] = counts[name]
        stage = self.stage_health()
        values |= stage.values | {"resets": self._resets}

        max_wait = self.config.filter.max_wait
        silent = [name for name in self.inputs if self.timeouts.silence(name) > max_wait]
        if not silent:
            return Health(stage.level, stage.message, values)
        waiting = "waiting for " + ", ".join(silent)
        message = "; ".join(filter(None, [waiting, self._hint(), stage.message]))
        # Not for the log: that all stop together as a replay ends, or start one after another.
        flowing = self._flowing_since < now - 2 * max_wait
        if flowing or min(self.timeouts.now, self.timeouts.silence(self.motion.topic)) > _DESERTED:
            self.warn(message, waiting)
        return Health(max(stage.level, Level.WARN), message, values)

    def _hint(self) -> str:
        """Return the setting that a robot without an IMU lacks, if this seems to be one."""
        if self.timeouts.counts[self.motion.topic] or self.motion.topic == ODOM:
            return ""
        if not self.count_publishers(topic := self.resolve_topic_name(ODOM)):
            return ""
        return f"to use {topic} in place of an IMU, set ros.motion_source to odometry"

    def _on_sample(self, serialised: bytes) -> None:
        motion = self.motion
        stamp, values = motion.read(serialised)
        if stamp <= 0:
            self.dropped[f"{motion.name} samples without a stamp"] += 1
            self.warn(
                f"messages on {motion.topic} have no stamp; their driver must set header.stamp"
            )
            return
        stamp += motion.time_offset
        self.take_sample(stamp, values)
        if self.scheduler.calls(stamp, time.monotonic()):
            self.wake()

    def _on_rewind(self, seconds: float) -> None:
        self.restart(f"time went back by {seconds:.1f} s")

    def _on_reset(self, _request: Any, response: Any) -> Any:
        self.restart("asked for")
        response.success = True
        return response
