"""What `spatial_consistency` and `tc_ekf` share: steps, samples and epochs, all on GPS time."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import Any

from sensor_msgs.msg import TimeReference
from ublox_msgs.msg import RxmRAWX, RxmSFRBX

from pdr_gnss_fusion import msg
from pdr_gnss_fusion.formats.driver_messages import epoch_from, seconds
from pdr_gnss_fusion.formats.imu_bytes import Reading
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.measurements import Observations, RawEpoch
from pdr_gnss_fusion.gnss.time import leap_seconds, unix_from_gps
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.ros.conversions import step_from
from pdr_gnss_fusion.ros.node import Health, Level
from pdr_gnss_fusion.ros.orbit_keeper import OrbitKeeper
from pdr_gnss_fusion.ros.stage_node import IMU, StageNode
from pdr_gnss_fusion.timing.host_clock import HostClock
from pdr_gnss_fusion.timing.restamper import Restamper

try:  # of the ublox_dgnss driver, which is optional
    import ublox_ubx_msgs.msg as dgnss
except ImportError:
    dgnss = None

EPOCHS = "rxmraw"
STEPS = "pdr/steps"

_PARAMETERS = ("imu.time_offset", "gnss", "noise", "ros.map_frame", "ros.navigation_file")
_STEP_GAP = 2.5  # s, the longest usual interval between the stamps of steps
_TAG_ERROR = 0.1  # s by which the receiver's tag may differ from the time of its observations
_WILD = 60.0  # s ahead of both the IMU and the epoch before: no epoch, but a corrupt tag
_SKEW = 1.0  # s between the IMU and an arriving epoch that no delay explains
_SKEW_EPOCHS = 5
_CLOCK_UNSET = 60.0  # s from UTC: no skew, but a host that does not know the time
_FEWEST_SATELLITES = 4


class GnssNode(StageNode):
    """Both listen to the IMU: its stamps are the one clock that follows the data at any rate."""

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        super().__init__(name, [*_PARAMETERS, *parameters])
        self.inputs += [EPOCHS, STEPS]
        self.host_clock = HostClock()
        self._keeper = OrbitKeeper(self)
        self._imu_restamper: Restamper[Reading] = Restamper(self.host_clock)
        self._step_restamper: Restamper[msg.Step] = Restamper(self.host_clock, _STEP_GAP)
        self._epoch_time: float | None = None  # of the last to arrive
        self._just_arrived = False
        self._leads: deque[float] = deque(maxlen=_SKEW_EPOCHS)  # of the IMU over arriving epochs

        self.listen(TimeReference, "time_reference", self._on_time_reference)
        self.listen(msg.Step, STEPS, self._on_step)
        self.listen(RxmRAWX, EPOCHS, self._on_epoch)
        self.listen(RxmSFRBX, "rxmsfrb", self._keeper.on_subframe)
        if hasattr(dgnss, "UBXRxmRawx"):
            self.listen(dgnss.UBXRxmRawx, "ubx_rxm_rawx", self._on_epoch)
        if hasattr(dgnss, "UBXRxmSfrbx"):  # from version 0.7.3
            self.listen(dgnss.UBXRxmSfrbx, "ubx_rxm_sfrbx", self._keeper.on_subframe)

    def start(self) -> None:
        self._corrector = Corrector(self.config, self._keeper.orbits)
        self._keeper.rewind()
        self._readings: list[tuple[float, Reading]] = []
        self._steps: list[Step] = []
        self._epochs: deque[RawEpoch] = deque()
        self._step_end = (math.nan, math.nan)  # of the last step, in ROS time and in GPS time
        self._tracked: int | None = None
        self._leads.clear()

    def take_imu(self, stamp: float, reading: Reading) -> None:
        # The epoch had come by this sample. The one before would be too early, after a gap.
        if self._just_arrived and self._epoch_time is not None:
            self._just_arrived = False
            self.host_clock.add_arrival(stamp, self._epoch_time)
            self._leads.append(stamp - unix_from_gps(self._epoch_time))
        self.patience.hear(IMU)
        self._admit_readings(self._imu_restamper.add(stamp, reading))

    def collect(
        self, give_up_before: float
    ) -> tuple[list[tuple[float, Reading]], list[Step], list[Observations]]:
        """Return all that has come since the last call, and is ready."""
        final = give_up_before == math.inf
        self._admit_readings(self._imu_restamper.release(final=final))
        self._admit_steps(self._step_restamper.release(final=final))
        if self._epoch_time is not None:
            self._keeper.decode(self._epoch_time, self.patience.now)

        # Once the IMU has passed an epoch, so have the subframes that were sent before it.
        ready = max(self.patience.reached.get(IMU, -math.inf), give_up_before) + _TAG_ERROR
        epochs = []
        while self._epochs and self._epochs[0].time <= ready:
            epochs.append(self._epochs.popleft())
        observations = self._corrector.correct(epochs)
        if observations:
            self._tracked = observations[-1].tracked
        self.count_dropped(self._corrector.dropped)

        readings, self._readings = self._readings, []
        steps, self._steps = self._steps, []
        return readings, steps, observations

    def ros_time(self, gps_time: float) -> float:
        """Return the ROS time of a GPS time; without an IMU there is only UTC to go by."""
        if self.host_clock.offset is None:
            return unix_from_gps(gps_time)
        return self.host_clock.to_host(gps_time)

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
            return Health(Level.WARN, "the receiver must have RXM-RAWX enabled", values)

        ahead = self.ros_time(self._epoch_time) - unix_from_gps(self._epoch_time)
        values["ROS time ahead of UTC"] = f"{ahead:.3f}"
        level, message = self._timing(ahead)
        if self._tracked and with_orbits < min(self._tracked, _FEWEST_SATELLITES):
            lack = (
                f"{self._tracked} satellites tracked, {with_orbits} with orbits: those take about "
                "30 s, with RXM-SFRBX enabled; or give ros.navigation_file"
            )
            self.warn(lack, "orbits")
            level, message = max(level, Level.WARN), f"{message}; {lack}" if message else lack
        return Health(level, message, values)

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
        stamp, time_ref = seconds(message.header.stamp), seconds(message.time_ref)
        self.host_clock.add_reference(stamp, time_ref, message.source)

    def _on_epoch(self, message: Any) -> None:
        self.patience.hear(EPOCHS)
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
        self._admit_steps(self._step_restamper.add(seconds(message.header.stamp), message))

    def _admit_readings(self, released: list[tuple[float, Reading]]) -> None:
        for each in released:
            for admitted in self.laps.admit(IMU, *each):
                self._readings.append(admitted)
                self.patience.reached[IMU] = admitted[0]

    def _admit_steps(self, released: list[tuple[float, msg.Step]]) -> None:
        for each in released:
            for time, message in self.laps.admit(STEPS, *each):
                start, end = seconds(message.start), seconds(message.header.stamp)
                # Steps must tile GPS time too, though the offset moves between them.
                joined = start == self._step_end[0]
                start = self._step_end[1] if joined else time - (end - start)
                self._steps.append(step_from(message, start, time))
                self._step_end = (end, time)
                self.patience.reached[STEPS] = time
