"""The `spatial_consistency` node: steps and raw GNSS in; two masks for every epoch out."""

import copy
import math
from collections.abc import Iterable
from functools import partial

import numpy as np
from nav_msgs.msg import Path
from sensor_msgs.msg import NavSatFix

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.checker import ConsistencyChecker
from pdr_gnss_fusion.paper.mask import Mask, WindowFit
from pdr_gnss_fusion.ros.frames.map_frame import frame_at
from pdr_gnss_fusion.ros.messages.conversions import mask_message, signal_mask_message
from pdr_gnss_fusion.ros.messages.geometry import Placement, to_header, to_pose_stamped
from pdr_gnss_fusion.ros.nodes.base_node import Health, run
from pdr_gnss_fusion.ros.nodes.gnss_node import GnssNode
from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.background_job import BackgroundJob
from pdr_gnss_fusion.ros.runtime.executor import process_loop
from pdr_gnss_fusion.window.live import LiveWindow
from pdr_gnss_fusion.window.signal_mask import SignalMask


class SpatialConsistencyNode(GnssNode):
    """Runs the long window and the paper's, so that a filter of any method finds its masks.

    With odometry only `auto` has a filter, so the paper's window is given nothing.
    """

    ending = 1.0

    def __init__(self) -> None:
        super().__init__("spatial_consistency", ["window"])
        self.seeks_antenna = self.on_odometry and bool(self.config.ros.antenna_frame)
        self._map: LocalFrame | None = None
        self._masks = self.create_publisher(msg.SatelliteMask, "satellite_mask", qos.STREAM)
        self._signal_masks = self.create_publisher(msg.SignalMask, "signal_mask", qos.STREAM)
        self._path = self.create_publisher(Path, "window/path", qos.OUTPUT)
        self.create_subscription(NavSatFix, "datum", self._on_datum, qos.LATCHED)
        self.start()

    def start(self) -> None:
        super().start()
        self._checker = ConsistencyChecker(self.config)
        self._window = LiveWindow(self.config)
        self._background: BackgroundJob[SignalMask | Mask] = BackgroundJob()
        self._last: Mask | None = None
        self._last_signals: SignalMask | None = None

    def advance(self) -> None:
        self.find_antenna()
        self._collect()
        if self._background.idle:
            give_up_before = self.timeouts.give_up_before()
            self._feed(give_up_before)
            self._background.start(partial(_masks_of, self._window, self._checker, give_up_before))
            self._collect(block=len(process_loop().nodes) == 1)
        if not self._background.idle:
            self.wake()

    def flush(self) -> None:
        self._collect(block=True)
        self._feed(math.inf)
        window = copy.deepcopy(self._window)
        window.add_steps(self.motion.last_steps())
        self._publish_signals(window.finish())
        self._publish(copy.deepcopy(self._checker).finish())

    def stage_health(self) -> Health:
        """The message tells of the mask that `method` uses, and the values of both."""
        receiver, message = self.receiver_health(), ""
        values = dict(receiver.values)
        if (mask := self._last) is not None:
            kept = np.count_nonzero(mask.verdict == Verdict.KEPT)
            window = mask.status.name.lower().replace("_", " ")
            values |= {"window": window, "satellites kept": kept}
            verdicts = f"{kept} of {len(mask.satellite)} satellites kept"
            message = verdicts if mask.fit else f"no verdicts: {window}"
        if (signals := self._last_signals) is not None:
            direct = np.count_nonzero(signals.verdict == Verdict.KEPT)
            values |= {"signals": len(signals.direct), "signals direct": direct}
            if self.config.method == "auto":
                verdicts = f"{direct} of {len(signals.direct)} signals direct"
                message = verdicts if signals.anchor else "no verdicts: no position"
        return Health(receiver.level, receiver.message or message, values)

    def _feed(self, give_up_before: float) -> None:
        steps, observations = self.take_input(give_up_before)
        self.aid(self._window, give_up_before)
        for stage in (self._window,) if self.on_odometry else (self._window, self._checker):
            stage.add_steps(steps)
            stage.add_observations(observations)

    def _collect(self, block: bool = False) -> None:
        """Publish what the windows have given, if they are done."""
        masks = self._background.take(block=block)
        self._publish_signals(each for each in masks if isinstance(each, SignalMask))
        self._publish(each for each in masks if isinstance(each, Mask))
        for warning in self._window.notices.take() if self._background.idle else ():
            self.warn(warning)

    def _publish_signals(self, masks: Iterable[SignalMask]) -> None:
        for mask in masks:
            if self._last_signals is None or mask.time > self._last_signals.time:  # as below
                self._last_signals, header = mask, to_header(self.ros_time(mask.time), "")
                self._signal_masks.publish(signal_mask_message(mask, header))

    def _publish(self, masks: Iterable[Mask]) -> None:
        for mask in masks:
            if self._last is not None and mask.time <= self._last.time:  # a flush has sent it
                continue
            self._last = mask
            stamp = self.ros_time(mask.time)
            self._masks.publish(mask_message(mask, to_header(stamp, "")))
            if mask.fit is not None and self._path.get_subscription_count():
                self._path.publish(self._as_path(mask.fit, stamp))

    def _as_path(self, fit: WindowFit, stamp: float) -> Path:
        self._map = self._map or fit.frame  # where no filter runs to say where the map is
        header = to_header(stamp, self.frame(self.config.ros.map_frame))
        points = self._map.to_enu(fit.frame.to_ecef(fit.path))
        poses = [to_pose_stamped(header, Placement(point, np.eye(3))) for point in points]
        return Path(header=header, poses=poses)

    def _on_datum(self, message: NavSatFix) -> None:
        self._map = self.datum = frame_at(message.latitude, message.longitude, message.altitude)


def _masks_of(
    window: LiveWindow, checker: ConsistencyChecker, give_up_before: float
) -> list[SignalMask | Mask]:
    return [*window.advance(give_up_before), *checker.advance(give_up_before)]


def main() -> int:
    return run(SpatialConsistencyNode)
