"""The offset between ROS time and GPS time, for those who only see the messages."""

from pdr_gnss_fusion.formats.bag.time_sources import DRIVER, RECORDING
from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.intake.clocks.arrivals import Arrivals
from pdr_gnss_fusion.intake.clocks.time_scales import recognise_scale, scale_offsets

_LATENCY = 0.05  # s from an epoch to its arrival over USB
_DELAYS = (-0.1, 0.45)  # s: from a coarse /clock, which makes epochs early, to a slow UART
_ON_SCALE = "a host clock on"
_AGREEMENT = 2.0  # s within which another driver's reference must match the epochs


class HostClock:
    """Takes the best that there is: a time reference, a host on UTC, or the arrival of epochs.

    Host time is ROS time in seconds.
    """

    def __init__(self) -> None:
        self._arrivals = Arrivals()
        self._foreign: float | None = None  # `time_ref` less stamp, on a scale not stated
        self._source = ""  # of our own references, once there is one
        self.offset: float | None = None  # s, GPS time less host time
        self.basis = "nothing yet"  # where the offset comes from, in words
        self.pinned = False  # set it once the drift from a known scale is followed elsewhere
        self.checked = 0.0  # host time at which it was last confirmed or changed

    @property
    def exact(self) -> bool:
        """Whether the stamps come from a recording, so that a jump in them is not the clock's."""
        return self._source == RECORDING

    def add_reference(self, stamp: float, time_ref: float, source: str) -> None:
        """Take in a sensor_msgs/TimeReference."""
        if source in (RECORDING, DRIVER):
            self._source = source
            self._set(gps_from_unix(time_ref) - stamp, "time_reference")
            self.checked = stamp
        else:
            self._foreign = time_ref - stamp

    def add_arrival(self, host_time: float, gps_time: float) -> None:
        """Take in when an epoch arrived. A host time of 0, before the first /clock, is ignored."""
        if host_time > 0 and not self._source:
            self._arrivals.add(host_time, gps_time)
            if not self._arrivals.in_doubt:
                if not (self.pinned and self.basis.startswith(_ON_SCALE)):
                    self._estimate(gps_time)
                self.checked = host_time

    def to_host(self, gps_time: float) -> float:
        """Return the host time of a GPS time. The offset must be known."""
        if self.offset is None:
            raise LookupError("the offset between ROS time and GPS time is not known yet")
        return gps_time - self.offset

    def _estimate(self, gps_time: float) -> None:
        arrival = self._arrivals.offset
        if arrival is None:
            return
        if self._foreign is not None:
            for scale in scale_offsets(gps_time).values():
                if abs(self._foreign + scale - arrival) < _AGREEMENT:
                    self._set(self._foreign + scale, "time_reference")
                    return
        if known := recognise_scale(arrival, gps_time, _DELAYS):
            self._set(known[1], f"{_ON_SCALE} {known[0]}")
        else:
            self._set(arrival + _LATENCY, "arrival times")

    def _set(self, offset: float, basis: str) -> None:
        self.offset, self.basis = offset, basis
