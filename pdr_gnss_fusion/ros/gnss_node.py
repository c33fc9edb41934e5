"""What `spatial_consistency` and `tc_ekf` share: steps, samples and epochs, all on GPS time."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

from sensor_msgs.msg import TimeReference
from ublox_msgs.msg import RxmRAWX, RxmSFRBX

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.formats.bag.driver_messages import epoch_from, seconds
from pdr_gnss_fusion.formats.bag.imu_bytes import Reading
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.measurements import Observations, RawEpoch
from pdr_gnss_fusion.gnss.time import leap_seconds, unix_from_gps
from pdr_gnss_fusion.intake.clocks.host_clock import HostClock
from pdr_gnss_fusion.intake.clocks.jumps import describe_steps
from pdr_gnss_fusion.intake.clocks.reference_mender import ReferenceMender
from pdr_gnss_fusion.intake.clocks.restamper import Restamper
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.ros.conversions import step_from
from pdr_gnss_fusion.ros.node import Health, Level
from pdr_gnss_fusion.ros.orbit_keeper import OrbitKeeper
from pdr_gnss_fusion.ros.stage_node import IMU, StageNode

try:  # of the ublox_dgnss driver, which is optional
    import ublox_ubx_msgs.msg as dgnss
except ImportError:
    dgnss = None

EPOCHS = "rxmraw"
STEPS = "pdr/steps"
_DGNSS_EPOCHS = "ubx_rxm_rawx"

_PARAMETERS = ("gnss", "noise", "ros.map_frame", "ros.navigation_file")
_STEP_GAP = 2.5  # s, the longest usual interval between the stamps of steps
_JOINED = 0.02  # s within which a step begins where the last one ended
_TAG_ERROR = 0.1  # s by which the receiver's tag may differ from the time of its observations
_BACKLOG = 1.0  # s for which the first epoch waits: a port just opened gives subframes in a burst
_WILD = 60.0  # s ahead of both the IMU and the epoch before: no epoch, but a corrupt tag
_SKEW = 1.0  # s between the IMU and an arriving epoch that no delay explains
_SKEW_EPOCHS = 5
_CLOCK_UNSET = 60.0  # s from UTC: no skew, but a host that does not know the time
_FEWEST_SATELLITES = 4


class _StepEnd(NamedTuple):
    steady: float  # s on the IMU's steady clock
    time: float  # s, GPS time
    height: float  # m


class GnssNode(StageNode):
    """Both listen to the IMU: its stamps are the one clock that follows the data at any rate."""

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        super().__init__(name, [*_PARAMETERS, *parameters])
        self.inputs += [EPOCHS, STEPS]
        self.sensors += [EPOCHS]
        self.host_clock = HostClock()  # from the IMU's steady clock to GPS time
        self._keeper = OrbitKeeper(self)
        self._imu_restamper: Restamper[Reading] = Restamper(self.host_clock)
        self._step_restamper: Restamper[tuple[float, msg.Step]] = Restamper(
            self.host_clock, _STEP_GAP
        )
        self._step_messages: deque[msg.Step] = deque()
        self._references = ReferenceMender()
        self._epoch_time: float | None = None  # of the last to arrive
        self._first_time = math.nan  # GPS time of the first sample
        self._just_arrived = False
        self._leads: deque[float] = deque(maxlen=_SKEW_EPOCHS)  # of the IMU over arriving epochs

        self.listen(TimeReference, "time_reference", self._on_time_reference)
        self.listen(msg.Step, STEPS, self._on_step)
        self.listen(RxmRAWX, EPOCHS, self._on_epoch)
        self.listen(RxmSFRBX, "rxmsfrb", self._keeper.on_subframe)
        if hasattr(dgnss, "UBXRxmRawx"):
            self.listen(dgnss.UBXRxmRawx, _DGNSS_EPOCHS, self._on_epoch)
        if hasattr(dgnss, "UBXRxmSfrbx"):  # from version 0.7.3
            self.listen(dgnss.UBXRxmSfrbx, "ubx_rxm_sfrbx", self._keeper.on_subframe)

    def start(self) -> None:
        self._corrector = Corrector(self.config, self._keeper.orbits)
        self._keeper.rewind()
        self._steps: list[Step] = []
        self._epochs: deque[RawEpoch] = deque()
        self._step_end = _StepEnd(math.nan, -math.inf, 0.0)
        self._tracked: int | None = None
        self._leads.clear()

    def take_imu(self, stamp: float, reading: Reading) -> None:
        # The epoch had come by this sample. The one before would be too early, after a gap.
        if self._just_arrived and self._epoch_time is not None:
            self._just_arrived = False
            self.host_clock.add_arrival(stamp + self.imu.mender.offset, self._epoch_time)
            self._leads.append(stamp - unix_from_gps(self._epoch_time))
        super().take_imu(stamp, reading)

    def on_gps_time(
        self, readings: list[tuple[float, Reading]], final: bool
    ) -> list[tuple[float, Reading]]:
        self.host_clock.pinned = self.imu.follower.correcting
        released = [each for reading in readings for each in self._imu_restamper.add(*reading)]
        released += self._imu_restamper.release(final=final)
        if released and math.isnan(self._first_time):
            self._first_time = released[0][0]
        for warning in describe_steps(self._imu_restamper.steps, self._first_time, "the host's"):
            self.warn(warning)
        self._imu_restamper.steps.clear()
        self._step_restamper.steps.clear()
        return released

    def digest(self, *, final: bool = False) -> None:
        super().digest(final=final)
        mender, messages = self.imu.mender, self._step_messages
        while messages:
            # Steps are stamped on the IMU's own clock, which a step back makes ambiguous.
            expected = self._step_end.steady + _duration(messages[0])
            steady = mender.steady_time(seconds(messages[0].header.stamp), expected)
            if abs(steady - expected) > _JOINED and mender.newest < expected and not final:
                break  # the samples that show the clock's step may be yet to come
            self._admit_steps(self._step_restamper.add(steady, (steady, messages.popleft())))
        self._admit_steps(self._step_restamper.release(final=final))

    def take_input(self, give_up_before: float) -> tuple[list[Step], list[Observations]]:
        """Return the steps and epochs that have come since the last call, and are ready."""
        if self._epoch_time is not None:
            self._keeper.decode(self._epoch_time, self.patience.now)

        # Once the IMU has passed an epoch, so have the subframes that were sent before it.
        passed = self.patience.reached.get(IMU, -math.inf) - _BACKLOG * (self._tracked is None)
        ready = max(passed, give_up_before) + _TAG_ERROR
        epochs = []
        while self._epochs and self._epochs[0].time <= ready:
            epochs.append(self._epochs.popleft())
        observations = self._corrector.correct(epochs)
        if observations:
            self._tracked = observations[-1].tracked
        self.count_dropped(self._corrector.dropped)
        self.imu.add_observations(observations)

        steps, self._steps = self._steps, []
        return steps, observations

    def ros_time(self, gps_time: float) -> float:
        """Return the ROS time of a GPS time; without an IMU there is only UTC to go by."""
        if self.host_clock.offset is None:
            return unix_from_gps(gps_time)
        gps_time -= self.imu.follower.offset_at(gps_time)
        return self.imu.mender.own_stamp(self.host_clock.to_host(gps_time))

    def receiver_health(self) -> Health:
        """Return what is wrong with the receiver's data or its timing; no message if nothing."""
        clock, with_orbits = self.host_clock, self._corrector.with_orbits
        values: dict[str, object] = {
            "satellites tracked": self._tracked or 0,
            "satellites with orbits": with_orbits,
            "time from": clock.basis,
        }
        if overflow := self._imu_restamper.dropped:
            self.dropped["IMU samples before the first epoch"] = overflow
        if self._epoch_time is None:
            return Health(Level.WARN, self._why_no_epochs(), values)

        ahead = self.ros_time(self._epoch_time) - unix_from_gps(self._epoch_time)
        values["ROS time ahead of UTC"] = f"{ahead:.3f}"
        values["clock correction"] = f"{self._correction(self._epoch_time):+.3f}"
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
        if self.patience.counts[EPOCHS]:
            return "the receiver does not know the time yet; give it a view of the sky"
        if any(self.count_publishers(topic) for topic in (EPOCHS, _DGNSS_EPOCHS)):
            return "its driver is running, so the receiver must have RXM-RAWX enabled"
        return (
            f"nothing publishes {EPOCHS}; start the receiver's driver or a replay, with raw "
            "measurements turned on, or remap the topic"
        )

    def _correction(self, time: float) -> float:
        """Return the s that are added to the IMU's stamps for its steps and for its lag."""
        return self.imu.mender.offset + self.imu.follower.offset_at(time)

    def _timing(self, ahead: float) -> tuple[Level, str]:
        """Compare the IMU's stamps with the epochs, given how far ROS time is ahead of UTC."""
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
        leaps = abs(abs(lead) - leap_seconds(self._epoch_time or 0.0)) < _SKEW
        return (
            f"the IMU's stamps are {abs(lead):.1f} s {'ahead of' if lead > 0 else 'behind'} "
            f"{against}{', as by the leap seconds between UTC and GPS time' * leaps}; "
            f"set imu.time_offset to {self.config.imu.time_offset - lead:.1f}"
        )

    def _on_time_reference(self, message: TimeReference) -> None:
        self.digest()  # so that a step of the IMU's clock is known, if its samples have come
        stamp, time_ref = seconds(message.header.stamp), seconds(message.time_ref)
        shift, offset = self.imu.mender.offset, self._imu_restamper.offset
        steady, in_doubt = self._references.mend(stamp, time_ref, shift, offset)
        if self.host_clock.exact or not in_doubt:
            self.host_clock.add_reference(steady, time_ref, message.source)

    def _on_epoch(self, message: Any) -> None:
        self.patience.hear(EPOCHS)
        self.digest()  # so that the IMU has come as far as it had when this epoch arrived
        if (epoch := epoch_from(message)) is None:
            self.dropped["epochs without a valid time"] += 1
            return
        before, self._epoch_time = self._epoch_time, epoch.time
        self._just_arrived = True
        imu_time = self.patience.reached.get(IMU, -math.inf)
        if before is not None and epoch.time > max(before, imu_time) + _WILD:
            self.dropped["epochs far ahead of all else"] += 1
            return
        for time, admitted in self.laps.admit(EPOCHS, epoch.time, epoch):
            # One that waits ahead of this and of the IMU has a wrong tag, and would block the rest.
            while self._epochs and self._epochs[-1].time > max(time, imu_time + _SKEW):
                self._epochs.pop()
                self.dropped["epochs far ahead of all else"] += 1
            self._epochs.append(admitted)
            self.patience.reached[EPOCHS] = time

    def _on_step(self, message: msg.Step) -> None:
        self.patience.hear(STEPS)
        self._step_messages.append(message)

    def _admit_steps(self, released: list[tuple[float, tuple[float, msg.Step]]]) -> None:
        for each in released:
            for time, (steady, message) in self.laps.admit(STEPS, *each):
                time += self.imu.follower.offset_at(time)
                last, duration = self._step_end, _duration(message)
                self._step_end = _StepEnd(steady, max(time, last.time), message.pose.position.z)
                # Steps must tile GPS time too, though the offset moves between them.
                if not abs(steady - duration - last.steady) < _JOINED:
                    self._steps.append(step_from(message, time - duration, time))
                    self._step_end = self._step_end._replace(time=time)
                elif time > last.time:
                    self._steps.append(step_from(message, last.time, time, last.height))
                self.patience.reached[STEPS] = time


def _duration(message: msg.Step) -> float:
    return seconds(message.header.stamp) - seconds(message.start)
