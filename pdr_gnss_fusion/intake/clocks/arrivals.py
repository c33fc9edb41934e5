"""When epochs reach the host, with the delays that vary taken out."""

from pdr_gnss_fusion.intake.clocks.lower_envelope import LowerEnvelope

STEP = 0.2  # s; a sudden change larger than this is a step of the host's clock
_WINDOW = 240.0  # s, over which a crystal's rate is as good as constant
_MAX_DRIFT = 1.2e-3  # s/s: a ceramic resonator's, which is more than NTP slews a clock by
_CONFIRMATION = 2.0  # s for which epochs must be late alike before a busy host is ruled out


class Arrivals:
    """The earliest host time at which the epoch of a given GPS time can arrive."""

    def __init__(self) -> None:
        self._envelope = LowerEnvelope(_WINDOW, _MAX_DRIFT)
        self._stray: tuple[float, float] | None = None  # host time, lateness: first off the line
        self._started = 0.0  # host time of the line's first point
        self._newest = 0.0  # GPS time

    @property
    def offset(self) -> float | None:
        """GPS time of the newest epoch less its earliest arrival, in s."""
        return -self._envelope.lead(self._newest) if self._envelope else None

    @property
    def in_doubt(self) -> bool:
        """Whether the newest arrival may be the first after a step."""
        return self._stray is not None

    def add(self, host_time: float, gps_time: float) -> None:
        """Take in one arrival."""
        lateness = host_time - gps_time - self._envelope.lead(gps_time)
        young = 0 <= host_time - self._started < _CONFIRMATION
        if not self._envelope or (young and lateness < -STEP):  # a backlog at the start
            self._restart(host_time)
        elif abs(lateness) > STEP:
            if not self._confirms_step(host_time, lateness):
                return
            self._restart(host_time)
        elif gps_time < self._newest:  # both clocks went back, as in a looping bag
            self._restart(host_time)
        self._stray = None
        self._newest = gps_time
        self._envelope.add(gps_time, host_time)

    def shift(self, seconds: float) -> None:
        """Follow a step of the host's clock whose size is known."""
        self._envelope.shift(seconds)
        self._started += seconds
        self._stray = None

    def _confirms_step(self, host_time: float, lateness: float) -> bool:
        """A step moves all arrivals alike; a backlog shrinks, and a wrong epoch stands alone."""
        if self._stray is not None:
            since, first_lateness = self._stray
            if lateness < 0 and first_lateness < 0:
                return True  # no delay makes two epochs early
            if abs(lateness - first_lateness) < 2 * STEP:
                return host_time - since >= _CONFIRMATION
        self._stray = (host_time, lateness)
        return False

    def _restart(self, host_time: float) -> None:
        self._envelope.restart()
        self._started = host_time
