"""The connection to a u-blox receiver: frames in, set-up out, and coming back after an unplug."""

import time
from collections import Counter
from contextlib import suppress

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config.ublox import UbloxConfig
from pdr_gnss_fusion.devices.line_load import LineLoad
from pdr_gnss_fusion.devices.raw_log import RawLog
from pdr_gnss_fusion.devices.serial_port import SerialPort
from pdr_gnss_fusion.devices.ublox_setup import Outcome, Setup
from pdr_gnss_fusion.formats.framing import RTCM, Framer, wire_size
from pdr_gnss_fusion.formats.rtcm.frames import build_frame
from pdr_gnss_fusion.formats.ubx.frames import Frame
from pdr_gnss_fusion.formats.ubx.payloads import RAWX

_RECONNECT = 0.5  # s between attempts
_SILENCE = 5.0  # s without raw measurements before that is reported, and the set-up repeated


class UbloxLink:
    """Times are those of the monotonic clock."""

    def __init__(self, device: str, config: UbloxConfig, log: RawLog | None) -> None:
        """Open the port, or raise an InputError that names the remedy."""
        self._device, self._config, self._log = device, config, log
        self._framer, self._corrections = Framer(), Framer()
        self.forwarded = 0  # RTCM 3 messages
        self._held_since = 0.0  # when the bytes that the framer holds began to arrive
        self._setup: Setup | None = None
        self._last_setup = 0.0  # when one was last under way
        self._port: SerialPort | None = None
        self._counts: Counter[str] = Counter()
        self.outcome = Outcome.PENDING  # of the last set-up that ended
        self.systems: list[str] = []  # that it left on
        self._connect()

    @property
    def connected(self) -> bool:
        """Whether the port is open."""
        return self._port is not None

    @property
    def counts(self) -> Counter[str]:
        """What went wrong so far, by kind."""
        return self._counts + Counter({"bad checksums": self._framer.bad_checksums})

    @property
    def line_load(self) -> float | None:
        """The share of the UART that the data need; None on USB."""
        return None if self._port is None or self._port.is_usb else self._load.share

    def read(self) -> list[tuple[float, Frame]]:
        """Wait briefly; return the frames that came, each with the arrival of its first byte."""
        if self._port is None:
            time.sleep(_RECONNECT)
            with suppress(InputError):  # `problems` says that it is gone
                self._connect()
            return []
        try:
            self._configure(self._port)
            data = self._port.read()
        except OSError:
            self._counts["disconnections"] += 1
            self.close()
            return []
        return self._frames(data, self._port) if data else []

    def forward(self, corrections: bytes) -> None:
        """Send on the intact RTCM 3 frames among some bytes, each whole, and nothing else."""
        frames = [frame for frame in self._corrections.feed(corrections) if frame.cls == RTCM]
        if self._port is not None and frames:
            with suppress(OSError):  # the next read finds that it is gone
                self._port.write(b"".join(build_frame(frame.payload) for frame in frames))
                self.forwarded += len(frames)

    def problems(self) -> list[str]:
        """Return what is wrong now, each with its remedy."""
        if self._port is None:
            return [f"{self._device} is gone; waiting for the receiver to be plugged in again"]
        found = [self._silence()]
        if self.outcome in (Outcome.REFUSED, Outcome.UNANSWERED):
            found.append(
                f"the receiver's set-up was {self.outcome.value}; reading what it sends. Switch on "
                "RXM-RAWX, RXM-SFRBX and NAV-PVT in u-center, and set ublox.configure to false"
            )
        if not self._port.is_usb:
            found.append(self._load.problem())
        return [problem for problem in found if problem]

    def close(self) -> None:
        """Give the port back."""
        if self._port is not None:
            self._port.close()
        self._port = None

    def _connect(self) -> None:
        self._port = SerialPort(self._device, self._config.baud)
        self._last_byte = self._last_frame = self._last_epoch = time.monotonic()
        self._setup = None
        self._load = LineLoad(self._config.baud, self._config.rate * self._config.configure)

    def _configure(self, port: SerialPort) -> None:
        if not self._config.configure:
            return
        now = time.monotonic()
        # A receiver on a UART can restart, and so forget its set-up, while the port stays open.
        forgotten = now - max(self._last_epoch, self._last_setup) > _SILENCE
        if self._setup is None or (forgotten and self._setup.outcome is not Outcome.PENDING):
            self._setup = Setup(self._config.rate, port.is_usb)
        if frame := self._setup.next_frame(now):
            port.write(frame)
        if self._setup.outcome is Outcome.PENDING:
            self._last_setup = time.monotonic()
        else:
            self.outcome, self.systems = self._setup.outcome, self._setup.systems

    def _frames(self, data: bytes, port: SerialPort) -> list[tuple[float, Frame]]:
        def arrival(from_end: int) -> float:
            return port.arrival(from_end) if from_end <= len(data) else self._held_since

        self._last_byte = time.monotonic()
        if self._log:
            self._log.write(data)
        self._load.add_bytes(len(data))
        frames = self._framer.feed(data)
        from_end = self._framer.pending + sum(map(wire_size, frames))
        timed = []
        for frame in frames:
            began, from_end = arrival(from_end), from_end - wire_size(frame)
            if frame.cls == RTCM:
                continue
            timed.append((began, frame))
            self._last_frame = self._last_byte
            if (frame.cls, frame.id) == RAWX:
                self._last_epoch = self._last_byte
                self._load.add_epoch(frame.payload, wire_size(frame))
            if self._setup:
                self._setup.hear(frame, self._last_byte)
        self._held_since = arrival(from_end)
        return timed

    def _silence(self) -> str:
        since = time.monotonic() - _SILENCE
        if self._last_byte < since:
            return f"nothing comes from {self._device}; check the receiver's power and wiring"
        if self._last_frame < since:
            return (
                f"{self._device} sends no UBX; check that ublox.baud is the receiver's speed and "
                "that the host's TX reaches it"
            )
        if self._last_epoch < since:
            return (
                "the receiver sends no raw measurements; RXM-RAWX must be enabled, which needs "
                "a model such as the ZED-F9P or NEO-M8T"
            )
        return ""
