"""The offset between the host's clock and GPS time, for the driver that holds the port."""

from pdr_gnss_fusion.intake.clocks.arrivals import Arrivals
from pdr_gnss_fusion.intake.clocks.time_scales import recognise_scale

_LATENCY_SPREAD = 0.06  # s by which a receiver's true latency may differ from the stated one
_PULSE_GATE = 0.3  # s from the expected second; further off, it is not this receiver's pulse
_PULSE_RUN = 3  # pulses in a row that must agree
_PULSE_JITTER = 0.005  # s within which they must


class ReceiverClock:
    """Follows the arrival of epochs. The time pulse, while it lasts, measures their latency."""

    def __init__(self, latency: float) -> None:
        """`latency`: s from an epoch to its first byte, as far as it is known."""
        self._arrivals = Arrivals()
        self._latency = latency
        self._measured = False  # the latency comes from the pulse
        self._pulse_latencies: list[float] = []
        self._newest = 0.0  # GPS time

    def add_arrival(self, host_time: float, gps_time: float) -> None:
        """Take in when the first byte of an epoch arrived."""
        self._arrivals.add(host_time, gps_time)
        if not self._arrivals.in_doubt:
            self._newest = gps_time

    def add_pulse(self, host_time: float) -> None:
        """Take in the host time of an edge that marks a whole second."""
        arrival = self._arrivals.offset
        if arrival is None:
            return
        expected = host_time + arrival + self._latency
        error = round(expected) - expected
        run = self._pulse_latencies = [*self._pulse_latencies, self._latency + error][-_PULSE_RUN:]
        steady = len(run) == _PULSE_RUN and max(run) - min(run) < _PULSE_JITTER
        if steady and abs(error) < _PULSE_GATE:
            self._latency, self._measured = max(run), True  # a late interrupt makes it smaller

    def shift(self, seconds: float) -> None:
        """Follow a step of the host's clock."""
        self._arrivals.shift(seconds)

    def relation(self) -> tuple[float, str] | None:
        """Return GPS time less host time in s, and its basis in words; None before an epoch."""
        arrival = self._arrivals.offset
        if arrival is None:
            return None
        if self._measured:
            return arrival + self._latency, "the time pulse"
        delays = (max(0.0, self._latency - _LATENCY_SPREAD), self._latency + _LATENCY_SPREAD)
        if known := recognise_scale(arrival, self._newest, delays):
            return known[1], f"a host clock on {known[0]}"
        return arrival + self._latency, "arrival times"
