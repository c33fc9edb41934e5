"""A walker's motion, for the GNSS nodes: the IMU, and the steps that `pdr` finds in it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.formats.bag.driver_messages import seconds
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.intake.clocks.host_clock import HostClock
from pdr_gnss_fusion.intake.clocks.restamper import Restamper
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.ros.inputs.imu import ImuInput
from pdr_gnss_fusion.ros.messages.conversions import step_from
from pdr_gnss_fusion.ros.nodes.stage_node import StageNode
from pdr_gnss_fusion.ros.outputs.pose_extrapolation import PoseExtrapolation

STEPS = "pdr/steps"

_STEP_GAP = 2.5  # s, the longest usual interval between the stamps of steps
_JOINED = 0.02  # s within which a step begins where the last one ended


class _StepEnd(NamedTuple):
    steady: float  # s on the IMU's steady clock
    time: float  # s, GPS time
    height: float  # m


class StepInput(ImuInput):
    """The steps are stamped on the IMU's own clock, and are put on GPS time like its samples."""

    streams = (ImuInput.topic, STEPS)  # the last brings the steps

    def __init__(self, node: StageNode, host_clock: HostClock) -> None:
        super().__init__(node)
        self._restamper: Restamper[tuple[float, msg.Step]] = Restamper(host_clock, _STEP_GAP)
        self._messages: deque[msg.Step] = deque()
        node.listen(msg.Step, STEPS, self._on_step)
        self.restart()

    def restart(self) -> None:
        super().restart()
        self._steps: list[Step] = []
        self._end = _StepEnd(math.nan, -math.inf, 0.0)
        self._extrapolation = PoseExtrapolation(self._node.config.imu)

    def digest(self, *, final: bool = False) -> None:
        super().digest(final=final)
        stamp_repair, messages = self._stream.stamp_repair, self._messages
        while messages:
            # A step back of the IMU's clock makes a stamp ambiguous.
            expected = self._end.steady + _duration(messages[0])
            steady = stamp_repair.steady_time(seconds(messages[0].header.stamp), expected)
            if abs(steady - expected) > _JOINED and stamp_repair.newest < expected and not final:
                break  # the samples that show the clock's step may be yet to come
            self._admit(self._restamper.add(steady, (steady, messages.popleft())))
        self._admit(self._restamper.release(final=final))
        self._restamper.steps.clear()

    def take_steps(self, observations: Sequence[Observations]) -> list[Step]:
        """Return the new steps. The IMU's clock is followed against the new epochs."""
        self._stream.add_observations(observations)
        self._samples = []  # a node that has not taken them needed only their stamps
        steps, self._steps = self._steps, []
        return steps

    def last_steps(self) -> list[Step]:
        """Return what would follow those if the input ended now; `pdr` sends that by itself."""
        return []

    def lead(self, sequencer: Sequencer) -> Estimate | None:
        """Hand the filter the new samples; return the estimate of the last, where that is cheap."""
        if not len(samples := self.take_samples()):
            return None
        sequencer.add_imu(samples)
        return self._extrapolation.advance(samples)

    def forecast(self, sequencer: Sequencer) -> Estimate | None:
        """Return the filter's own estimate of the newest sample, if it is time for one."""
        if not self._extrapolation.is_stale:
            return None
        self._extrapolation.renew(forecast := sequencer.latest())
        return forecast

    def _on_step(self, message: msg.Step) -> None:
        self._node.timeouts.hear(STEPS)
        self._messages.append(message)

    def _admit(self, released: list[tuple[float, tuple[float, msg.Step]]]) -> None:
        for each in released:
            for time, (steady, message) in self._node.rewinds.admit(STEPS, *each):
                time += self.lag_at(time)
                last, duration = self._end, _duration(message)
                self._end = _StepEnd(steady, max(time, last.time), message.pose.position.z)
                # Steps must tile GPS time too, though the offset moves between them.
                if not abs(steady - duration - last.steady) < _JOINED:
                    self._steps.append(step_from(message, time - duration, time))
                    self._end = self._end._replace(time=time)
                elif time > last.time:
                    self._steps.append(step_from(message, last.time, time, last.height))
                self._node.timeouts.reached[STEPS] = time


def _duration(message: msg.Step) -> float:
    return seconds(message.header.stamp) - seconds(message.start)
