"""Switches on the messages that we need, in the receiver's RAM, and checks its answers."""

import struct
from enum import Enum

from pdr_gnss_fusion.devices.serial_port import BITS_PER_BYTE
from pdr_gnss_fusion.formats.ubx_frames import Frame, build_frame
from pdr_gnss_fusion.formats.ubx_messages import NAV_PVT, RAWX, SFRBX

_ACK, _NAK = (0x05, 0x01), (0x05, 0x00)
_CFG_MSG, _CFG_RATE, _CFG_VALSET = (0x06, 0x01), (0x06, 0x08), (0x06, 0x8A)
_RAM = 1
_ALIGNED_TO_GPS = 1

# Keys that switch on RXM-RAWX, RXM-SFRBX, NAV-PVT and UBX output itself.
_UART1_KEYS = (0x209102A5, 0x20910232, 0x20910007, 0x10740001)
_USB_KEYS = (0x209102A7, 0x20910234, 0x20910009, 0x10780001)
_UART1_NMEA, _RATE_MEAS, _RATE_NAV = 0x10740002, 0x30210001, 0x30210002

_ANSWER_TIME = 1.2  # s; a receiver promises one within a second
_EPOCH_BYTES = 24 + 32 * 60 + 100  # RXM-RAWX with 60 signals, and NAV-PVT
_SUBFRAME_BYTES = 1000  # a second
_BAUD_RATES = (38400, 57600, 115200, 230400, 460800, 921600)


class Outcome(Enum):
    """How the set-up stands."""

    PENDING = "under way"
    ACKNOWLEDGED = "acknowledged"
    REFUSED = "refused"
    UNANSWERED = "not answered"


def valset_frame(rate: float, usb_only: bool) -> bytes:
    """Return the whole set-up for generation 9 and later, such as the ZED-F9P."""
    switches = dict.fromkeys(_USB_KEYS, 1)
    if not usb_only:  # NMEA would take a third of the line
        switches |= dict.fromkeys(_UART1_KEYS, 1) | {_UART1_NMEA: 0}
    payload = bytes([0, _RAM, 0, 0])
    payload += b"".join(struct.pack("<IB", key, value) for key, value in switches.items())
    payload += struct.pack("<IHIH", _RATE_MEAS, round(1000 / rate), _RATE_NAV, 1)
    return build_frame(*_CFG_VALSET, payload)


def legacy_frames(rate: float, usb_only: bool) -> list[bytes]:
    """Return the set-up for generation 8, such as the NEO-M8T. Nothing here saves it."""
    ports = [0, int(not usb_only), 0, 1, 0, 0]  # I2C, UART1, UART2, USB, SPI, spare
    frames = [build_frame(*_CFG_MSG, bytes([*kind, *ports])) for kind in (RAWX, SFRBX, NAV_PVT)]
    timing = struct.pack("<3H", round(1000 / rate), 1, _ALIGNED_TO_GPS)
    return [*frames, build_frame(*_CFG_RATE, timing)]


def baud_warning(baud: int, rate: float) -> str:
    """Return why a UART of this speed cannot carry the data, or nothing."""
    load = BITS_PER_BYTE * (rate * _EPOCH_BYTES + _SUBFRAME_BYTES)
    if load <= baud:
        return ""
    enough = next(speed for speed in _BAUD_RATES if speed > load)
    return (
        f"{baud} baud cannot carry {rate:g} epochs a second (up to {load / 1000:.0f} kbit/s); "
        f"set the receiver and ublox.baud to {enough}, lower ublox.rate, or use USB"
    )


class Setup:
    """One exchange, a frame at a time. It never blocks, so the port is read all the while."""

    def __init__(self, rate: float, usb_only: bool) -> None:
        # The first frame goes twice if need be: a receiver that is still starting misses it.
        self._modern = [valset_frame(rate, usb_only)] * 2
        self._legacy = legacy_frames(rate, usb_only)
        self._sent = b""  # the frame that awaits an answer
        self._deadline = 0.0
        self._refused = False
        self.outcome = Outcome.PENDING

    def next_frame(self, now: float) -> bytes:
        """Return what to send at this time, which is mostly nothing."""
        if self.outcome is not Outcome.PENDING or (self._sent and now < self._deadline):
            return b""
        if self._sent and not self._awaits(_CFG_VALSET):
            self.outcome = Outcome.UNANSWERED
            return b""
        self._sent, self._deadline = (self._modern or self._legacy).pop(0), now + _ANSWER_TIME
        return self._sent

    def hear(self, frame: Frame) -> None:
        """Take in any frame from the receiver."""
        kind = (frame.cls, frame.id)
        if kind not in (_ACK, _NAK) or not self._sent or not self._awaits(tuple(frame.payload)):
            return
        if self._awaits(_CFG_VALSET):
            self._modern.clear()
            if kind == _ACK:
                self._legacy.clear()
        else:
            self._refused |= kind == _NAK
        self._sent = b""
        if not self._legacy:
            self.outcome = Outcome.REFUSED if self._refused else Outcome.ACKNOWLEDGED

    def _awaits(self, kind: tuple[int, ...]) -> bool:
        return tuple(self._sent[2:4]) == kind
