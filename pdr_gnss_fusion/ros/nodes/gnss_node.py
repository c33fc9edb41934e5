"""What `spatial_consistency` and `tc_ekf` share: motion, epochs and aiding, all on GPS time."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from statistics import median
from typing import Any

from sensor_msgs.msg import TimeReference
from ublox_msgs.msg import RxmRAWX, RxmSFRBX

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.formats.bag.driver_messages import ROVER_RTCM, epoch_from, seconds
from pdr_gnss_fusion.fusion.sequencer import Sequencer
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.measurements import Observations, RawEpoch
from pdr_gnss_fusion.gnss.time import gps_from_unix, leap_seconds, unix_from_gps
from pdr_gnss_fusion.intake.clocks.clock_steps import describe_steps
from pdr_gnss_fusion.intake.clocks.host_clock import HostClock
from pdr_gnss_fusion.intake.clocks.jump_gate import JumpGate
from pdr_gnss_fusion.intake.clocks.reference_repair import ReferenceRepair
from pdr_gnss_fusion.intake.clocks.restamper import Restamper
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.ros.frames.transforms import StaticTransforms
from pdr_gnss_fusion.ros.inputs.aiding import AidingInputs
from pdr_gnss_fusion.ros.inputs.motion import Stamped
from pdr_gnss_fusion.ros.inputs.odometry import OdometryInput
from pdr_gnss_fusion.ros.inputs.orbits import OrbitKeeper
from pdr_gnss_fusion.ros.inputs.rtcm import RtcmInputs
from pdr_gnss_fusion.ros.inputs.steps import StepInput
from pdr_gnss_fusion.ros.nodes.base_node import Health, Level
from pdr_gnss_fusion.ros.nodes.stage_node import StageNode
from pdr_gnss_fusion.window.live import LiveWindow

try:  # of the ublox_dgnss driver, which is optional
    import ublox_ubx_msgs.msg as dgnss
except ImportError:
    dgnss = None

EPOCHS = "rxmraw"
_DGNSS_EPOCHS = "ubx_rxm_rawx"

_PARAMETERS = (
    "method", "gnss", "noise", "odometry", "barometer", "filter.antenna_offset", "ros.map_frame",
    "ros.base_frame", "ros.antenna_frame", "ros.navigation_file", "input.base_position",
    "input.date",
)  # fmt: skip
_TAG_ERROR = 0.1  # s by which the receiver's tag may differ from the time of its observations
_BACKLOG = 1.0  # s for which the first epoch waits: a port just opened gives subframes in a burst
_FAR_AHEAD = "epochs far ahead of all else"
_SKEW = 1.0  # s between the motion and an arriving epoch that no delay explains
_SKEW_EPOCHS = 5
_CLOCK_UNSET = 60.0  # s from UTC: no skew, but a host that does not know the time
_FEWEST_SATELLITES = 4


class GnssNode(StageNode):
    """The stamps of the motion input are the one clock that follows the data at any rate."""

    motion: StepInput | OdometryInput

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        super().__init__(name, [*_PARAMETERS, *parameters])
        config = self.config
        self.on_odometry = config.ros.motion_source == "odometry"
        if self.on_odometry and config.method not in ("auto", "spp"):
            raise InputError(
                f"method {config.method} is the paper's, which needs an IMU and cannot use "
                "odometry; with ros.motion_source: odometry, choose auto or spp"
            )
        self.host_clock = HostClock()  # from the motion input's steady clock to GPS time
        self.motion = OdometryInput(self) if self.on_odometry else StepInput(self, self.host_clock)
        self.follow_motion()
        self.inputs += [EPOCHS, *self.motion.streams[1:]]
        self.sensors += [EPOCHS]
        self.datum: LocalFrame | None = None  # the map, once it has an origin
        self.seeks_antenna = False  # among the static transforms
        self._keeper = OrbitKeeper(self)
        self._aiding = AidingInputs(self)
        self._rtcm = RtcmInputs(self, self._keeper.orbits, self._take_epoch)
        self._restamper: Restamper[tuple[float, ...]] = Restamper(
            self.host_clock, self.motion.longest_interval
        )
        self._references = ReferenceRepair()
        self._gate = JumpGate[RawEpoch](self.dropped, _FAR_AHEAD)
        self.epoch_time: float | None = None  # of the last to arrive
        self._arrival: float | None = None  # its ROS time, until the next sample has come
        self._first_time = math.nan  # GPS time of the first sample
        self._leads: deque[float] = deque(maxlen=_SKEW_EPOCHS)  # of samples over arriving epochs

        self.listen(TimeReference, "time_reference", self._on_time_reference)
        self.listen(RxmRAWX, EPOCHS, self._on_epoch)
        self.listen(RxmSFRBX, "rxmsfrb", self._keeper.on_subframe)
        if hasattr(dgnss, "UBXRxmRawx"):
            self.listen(dgnss.UBXRxmRawx, _DGNSS_EPOCHS, self._on_epoch)
        if hasattr(dgnss, "UBXRxmSfrbx"):  # from version 0.7.3
            self.listen(dgnss.UBXRxmSfrbx, "ubx_rxm_sfrbx", self._keeper.on_subframe)

    @cached_property
    def static(self) -> StaticTransforms:
        """The static transforms. They are listened to from the first use on."""
        return StaticTransforms(self)

    def start(self) -> None:
        self._corrector = Corrector(self.config, self._keeper.orbits)
        self._keeper.rewind()
        self._aiding.restart()
        self._epochs: deque[RawEpoch] = deque()
        self._tracked: int | None = None
        self._leads.clear()

    def take_sample(self, stamp: float, values: tuple[float, ...]) -> None:
        if self._arrival is not None and self.epoch_time is not None:
            arrival, self._arrival = self.motion.arrival(self._arrival, stamp), None
            self.host_clock.add_arrival(arrival + self.motion.shift, self.epoch_time)
            self._leads.append(arrival - unix_from_gps(self.epoch_time))
        super().take_sample(stamp, values)

    def on_gps_time(self, samples: list[Stamped], final: bool) -> list[Stamped]:
        self.host_clock.pinned = self.motion.follows_lag
        released = [each for sample in samples for each in self._restamper.add(*sample)]
        released += self._restamper.release(final=final)
        if released and math.isnan(self._first_time):
            self._first_time = released[0][0]
        if self._restamper.steps:
            for warning in describe_steps(self._restamper.steps, self._first_time, "the host's"):
                self.warn(warning)
            self._restamper.steps.clear()
        return released

    def find_antenna(self) -> bool:
        """Take the lever arm from static tf, if it is sought; tell whether it was found now."""
        if not self.seeks_antenna:
            return False
        antenna = self.static.look_up(self.motion.frame, self.frame(self.config.ros.antenna_frame))
        if antenna is None:
            return False
        self.seeks_antenna = False
        self.config = self.config.updated({"filter.antenna_offset": antenna.position.tolist()})
        if isinstance(self.motion, OdometryInput):
            self.motion.reckon_anew()
        self.get_logger().info(f"antenna at {antenna.position.round(3).tolist()} m, from tf")
        return True

    def take_input(self, give_up_before: float) -> tuple[list[Step], list[Observations]]:
        """Return the steps and epochs that have come since the last call, and are ready."""
        if self.epoch_time is not None:
            self._keeper.decode(self.epoch_time, self.timeouts.now)

        # Once the motion has passed an epoch, so have the subframes that were sent before it.
        ready = max(self._moved_until - _BACKLOG * (self._tracked is None), give_up_before)
        epochs = []
        while self._epochs and self._epochs[0].time <= ready + _TAG_ERROR:
            epochs.append(self._epochs.popleft())
        self._rtcm.hand_to(self._corrector.base, give_up_before)
        observations = self._corrector.correct(epochs) if epochs else []
        if observations:
            self._tracked = observations[-1].tracked
        self.count_dropped(self._corrector.dropped)
        for warning in self._corrector.base.notices.take():
            self.warn(warning)
        return self.motion.take_steps(observations), observations

    def aid(self, stage: LiveWindow | Sequencer, give_up_before: float) -> None:
        """Hand a stage the pressure and the known positions that have come since the last call."""
        self._aiding.hand_to(stage, give_up_before)

    def span(self, give_up_before: float) -> tuple[float, float] | None:
        """Return the GPS times of the first and the newest measurement.

        None until ROS time has been related to them, or is no longer expected to be.
        """
        now = max(self._moved_until, self.timeouts.reached.get(EPOCHS, -math.inf))
        related = max(self._moved_until, give_up_before) + _TAG_ERROR >= self.began
        return (self.began, now) if related and now > -math.inf else None

    def present(self) -> float:
        """Return the ROS time that the measurements have come to; -inf before the first."""
        silent = self.timeouts.silence(self.motion.topic) > self.motion.longest_interval
        if silent and self.epoch_time is not None:
            return max(self.motion.stamp, self.ros_time(self.epoch_time))
        return self.motion.stamp

    def ros_time(self, gps_time: float) -> float:
        """Return the ROS time of a GPS time; without a motion input there is only UTC to go by."""
        if self.host_clock.offset is None:
            return unix_from_gps(gps_time)
        gps_time -= self.motion.lag_at(gps_time)
        return self.motion.own_stamp(self.host_clock.to_host(gps_time))

    def gps_time(self, stamp: float) -> float:
        """Return the GPS time of another sensor's stamp."""
        offset = (
            self.host_clock.offset if self._restamper.offset is None else self._restamper.offset
        )
        if offset is None:
            return gps_from_unix(stamp)
        # Its clock may have been stepped with that of the motion input, or not.
        steady = self.motion.stamp + self.motion.shift
        return offset + min(stamp, stamp + self.motion.shift, key=lambda each: abs(each - steady))

    def receiver_health(self) -> Health:
        """Return what is wrong with the receiver's data, timing, base or antenna, if anything."""
        health = self._data_health()
        base, values = self._rtcm.health(self._corrector.base)
        lacks = list(filter(None, [base, self._antenna_lack()]))
        return Health(
            max(health.level, Level.WARN if lacks else Level.OK),
            "; ".join(filter(None, [health.message, *lacks])),
            health.values | self._aiding.counts() | values,
        )

    def _antenna_lack(self) -> str:
        if not self.seeks_antenna:
            return ""
        source = self.motion.frame or f"the {self.motion.name}"
        antenna = self.frame(self.config.ros.antenna_frame)
        return f"no static tf from {source} to {antenna} yet, so filter.antenna_offset holds"

    @property
    def _moved_until(self) -> float:
        return self.timeouts.reached.get(self.motion.topic, -math.inf)

    def _data_health(self) -> Health:
        clock, with_orbits = self.host_clock, self._corrector.with_orbits
        values: dict[str, object] = {
            "satellites tracked": self._tracked or 0,
            "satellites with orbits": with_orbits,
            "time from": clock.basis,
        }
        if overflow := self._restamper.dropped:
            self.dropped[f"{self.motion.name} samples before the first epoch"] = overflow
        if self.epoch_time is None:
            return Health(Level.WARN, self._why_no_epochs(), values)

        ahead = self.ros_time(self.epoch_time) - unix_from_gps(self.epoch_time)
        values["ROS time ahead of UTC"] = f"{ahead:.3f}"
        values["clock correction"] = f"{self._correction(self.epoch_time):+.3f}"
        level, message = self._timing(ahead)
        if self._tracked and with_orbits < min(self._tracked, _FEWEST_SATELLITES):
            lack = (
                f"{self._tracked} satellites tracked, {with_orbits} with orbits: those take about "
                "30 s, with RXM-SFRBX enabled; or give ros.navigation_file"
            )
            self.warn(lack, "orbits")
            level, message = max(level, Level.WARN), f"{message}; {lack}" if message else lack
        return Health(level, message, values)

    def _why_no_epochs(self) -> str:
        if self.timeouts.counts[EPOCHS]:
            return "the receiver does not know the time yet; give it a view of the sky"
        if problem := self._rtcm.rover_problem:
            return problem
        if any(self.count_publishers(topic) for topic in (EPOCHS, _DGNSS_EPOCHS)):
            return "its driver is running, so the receiver must have RXM-RAWX enabled"
        return (
            f"nothing publishes {EPOCHS}; start the receiver's driver or a replay, with raw "
            f"measurements turned on, or remap the topic. RTCM 3 goes on {ROVER_RTCM}"
        )

    def _correction(self, time: float) -> float:
        """Return the s that are added to the motion's stamps for its clock's steps and lag."""
        return self.motion.shift + self.motion.lag_at(time)

    def _timing(self, ahead: float) -> tuple[Level, str]:
        """Compare the motion's stamps with the epochs, given ROS time's lead over UTC."""
        if len(self._leads) < _SKEW_EPOCHS:
            return Level.OK, ""
        if all(abs(lead - ahead) > _SKEW for lead in self._leads):
            message = self._skew(median(self._leads) - ahead, "the epochs")
            self.warn(message, "skew")
            return Level.ERROR, message
        if self.host_clock.basis != "arrival times" or abs(ahead) < _SKEW:
            return Level.OK, ""
        message = self._skew(min(self._leads), "UTC") + ", or the skew is allowed for as estimated"
        self.warn(message, "estimated skew", once=True)
        return (Level.WARN, message) if abs(ahead) < _CLOCK_UNSET else (Level.OK, "")

    def _skew(self, lead: float, against: str) -> str:
        leaps = abs(abs(lead) - leap_seconds(self.epoch_time or 0.0)) < _SKEW
        return (
            f"the {self.motion.name}'s stamps are {abs(lead):.1f} s "
            f"{'ahead of' if lead > 0 else 'behind'} "
            f"{against}{', as by the leap seconds between UTC and GPS time' * leaps}; "
            f"set {self.motion.section}.time_offset to {self.motion.time_offset - lead:.1f}"
        )

    def _on_time_reference(self, message: TimeReference) -> None:
        self.motion.digest()  # so that a step of its clock is known, if its samples have come
        stamp, time_ref = seconds(message.header.stamp), seconds(message.time_ref)
        shift, offset = self.motion.shift, self._restamper.offset
        steady, in_doubt = self._references.repair(stamp, time_ref, shift, offset)
        if self.host_clock.exact or not in_doubt:
            self.host_clock.add_reference(steady, time_ref, message.source)

    def _on_epoch(self, message: Any) -> None:
        self._take_epoch(epoch_from(message))

    def _take_epoch(self, epoch: RawEpoch | None) -> None:
        self.timeouts.hear(EPOCHS)
        self.motion.digest()  # so that it has come as far as it had when this epoch arrived
        if epoch is None:
            self.dropped["epochs without a valid time"] += 1
            return
        self.epoch_time, self._arrival = epoch.time, self.get_clock().now().nanoseconds * 1e-9
        for passed in self._gate.admit(epoch.time, epoch, self._moved_until):
            for _, admitted in self.rewinds.admit(EPOCHS, passed.time, passed):
                self._queue(admitted)

    def _queue(self, epoch: RawEpoch) -> None:
        # Wrong tags can confirm each other. Ahead of this one and the motion, they block the rest.
        while self._epochs and self._epochs[-1].time > max(epoch.time, self._moved_until + _SKEW):
            self._epochs.pop()
            self.dropped[_FAR_AHEAD] += 1
        self._epochs.append(epoch)
        self.timeouts.reached[EPOCHS], self.began = epoch.time, min(self.began, epoch.time)
