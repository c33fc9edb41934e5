"""The u-blox driver: messages, orbits and the relation between the host's clock and GPS time."""

import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from pdr_gnss_fusion.config.ublox import UbloxConfig
from pdr_gnss_fusion.devices.orbit_cache import OrbitCache
from pdr_gnss_fusion.devices.raw_log import RawLog
from pdr_gnss_fusion.devices.time_pulse import TimePulse
from pdr_gnss_fusion.devices.ublox_link import UbloxLink
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import Frame
from pdr_gnss_fusion.gnss.navigation import Subframe, SubframeQueue
from pdr_gnss_fusion.gnss.orbits import Broadcast, Ionosphere
from pdr_gnss_fusion.intake.clocks.receiver_clock import ReceiverClock
from pdr_gnss_fusion.intake.clocks.wall_clock import WallClock

_RELATION_PERIOD = 1.0  # s
_ORBITS_PERIOD = 2.0  # s; they come in bursts, which need not each go to the disk


class Sfrbx(NamedTuple):
    """A subframe, with a field that only others may need."""

    subframe: Subframe
    tracking_channel: int


class Relation(NamedTuple):
    """One instant on two clocks."""

    host_time: float  # s, the wall clock
    gps_time: float  # s


class KnownOrbits(NamedTuple):
    """The newest orbit of every satellite, from this run or the one before."""

    items: list[Broadcast]


Report = Relation | KnownOrbits | ubx.Rawx | Sfrbx | ubx.NavPvt


class Ublox:
    """Call `read` in a loop; it waits by itself."""

    def __init__(
        self, device: str, config: UbloxConfig, cache: Path | None, wall: WallClock | None = None
    ) -> None:
        """Open the port, or raise an InputError that names the remedy."""
        self._pulse = TimePulse(config.pulse)
        self._log = RawLog(Path(config.raw_log).expanduser()) if config.raw_log else None
        self.link = UbloxLink(device, config, self._log)
        self._cache = OrbitCache(cache)
        self._cache_problem = self._cache.load()
        self._subframes = SubframeQueue()
        self._wall = wall or WallClock()
        self._clock = ReceiverClock(config.latency)
        self._epoch_time: float | None = None
        self._relation_due = self._orbits_due = 0.0
        self._counts: Counter[str] = Counter()
        self.epochs = 0
        self.signals = 0  # of supported satellites, in the newest epoch
        self.orbits = 0
        self.time_basis = "nothing yet"

    @property
    def counts(self) -> Counter[str]:
        """What went wrong so far, by kind."""
        return self._counts + self.link.counts

    def problems(self) -> list[str]:
        """Return what is wrong now, each with its remedy."""
        others = [self._cache_problem, self._log.failure if self._log else ""]
        return self.link.problems() + [problem for problem in others if problem]

    def read(self) -> list[Report]:
        """Return what is new. Time and orbits come before the measurements that need them."""
        frames = self.link.read()
        if step := self._wall.take_step():
            self._clock.shift(step)
            self._pulse.take()  # it was stamped on an unknown side of the step
            self._counts["host clock steps"] += 1
            self._relation_due = 0.0
        messages: list[Report] = []
        for arrival, frame in frames:
            try:
                messages += self._decode(frame, arrival + self._wall.lead)
            except ValueError:
                self._counts["malformed messages"] += 1
        now = time.monotonic()
        return [*self._relation(now), *self._known_orbits(now), *messages]

    def close(self) -> None:
        """Save the orbits and give the port back."""
        if self._cache.changed and self._epoch_time is not None:
            self._cache.save()
        self.link.close()
        if self._log:
            self._log.close()

    def _decode(self, frame: Frame, arrival: float) -> list[Report]:
        kind = (frame.cls, frame.id)
        if kind == ubx.RAWX:
            rawx = ubx.parse_rawx(frame.payload)
            self.epochs += 1
            if epoch := ubx.epoch_from_rawx(rawx):
                self._epoch_time, self.signals = epoch.time, len(epoch.satellite)
                self._clock.add_arrival(arrival, epoch.time)
            return [rawx]
        if kind == ubx.SFRBX:
            subframe = ubx.parse_sfrbx(frame.payload)
            self._subframes.add(subframe)
            for item in self._subframes.decode(self._epoch_time):
                self._cache.add(item)
            return [Sfrbx(subframe, frame.payload[5])]
        return [ubx.parse_pvt(frame.payload)] if kind == ubx.NAV_PVT else []

    def _relation(self, now: float) -> list[Relation]:
        """It goes on while the receiver is away, since the IMU still needs it."""
        if now < self._relation_due:
            return []
        if edge := self._pulse.take():
            self._clock.add_pulse(edge)
        relation = self._clock.relation()
        if relation is None:
            return []
        offset, self.time_basis = relation
        self._relation_due = now + _RELATION_PERIOD
        host_time = now + self._wall.lead
        return [Relation(host_time, host_time + offset)]

    def _known_orbits(self, now: float) -> list[KnownOrbits]:
        if not self._cache.changed or self._epoch_time is None or now < self._orbits_due:
            return []
        items = self._cache.fresh(self._epoch_time)
        self.orbits = sum(not isinstance(item, Ionosphere) for item in items)
        if not items:
            return []
        self._orbits_due = now + _ORBITS_PERIOD
        self._cache_problem = self._cache.save()
        return [KnownOrbits(items)]
