"""A u-blox receiver on a pseudo-terminal. It shares no code with the driver."""

import os
import select
import struct
import threading
import time
import tty
from pathlib import Path

RAWX, SFRBX, NAV_PVT = b"\x02\x15", b"\x02\x13", b"\x01\x07"
VALSET, VALGET, CFG_GNSS = b"\x06\x8a", b"\x06\x8b", b"\x06\x3e"
UART1_KEYS = {0x209102A5: RAWX, 0x20910232: SFRBX, 0x20910007: NAV_PVT}
USB_KEYS = {0x209102A7, 0x20910234, 0x20910009, 0x10780001}
OTHER_KEYS = {0x10740001, 0x10740002, 0x30210001, 0x30210002}
VALUE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4}  # by bits 30 to 28 of a key
# The last byte of each CFG-SIGNAL key.
SYSTEMS = {"GPS": 0x1F, "GAL": 0x21, "BDS": 0x22, "QZSS": 0x24, "GLO": 0x25}
L1 = {"L1": 0x01, "E1": 0x07, "B1I": 0x0D, "QL1": 0x12, "G1": 0x18}
L2 = {"L2": 0x03, "E5b": 0x0A, "B2I": 0x0E, "QL2": 0x15, "G2": 0x1A}
L5 = {"L5": 0x04, "E5a": 0x09, "B2a": 0x28, "QL5": 0x17}
SIGNAL_KEYS = {0x10310000 + item: name for name, item in (SYSTEMS | L1 | L2 | L5).items()}
# Model: what it can have on, and what it has on when new.
KEYED = {
    "f9p": ({*SYSTEMS, *L1, *L2}, {*SYSTEMS, *L1, *L2}),
    "f9p, cut down": ({*SYSTEMS, *L1, *L2}, {"GPS", "L1", "L2", "GAL", "E1", "E5b", "B1I"}),
    "l5, no usb": ({*SYSTEMS, *L1, *L5} - {"GLO", "G1"}, {"GPS", "GAL", *L1} - {"G1"}),
}
# gnssId: channels reserved, most channels, whether it is on.
M8_BLOCKS = {0: (8, 16, 1), 1: (1, 3, 0), 2: (0, 0, 0), 3: (8, 16, 0), 5: (0, 3, 1), 6: (8, 14, 1)}


def frame(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    a = b = 0
    for byte in body:
        a = (a + byte) % 256
        b = (b + a) % 256
    return b"\xb5\x62" + body + bytes([a, b])


def split_frames(data):
    """Return the frames of a clean stream, and the unfinished rest."""
    frames, start = [], 0
    while (start := data.find(b"\xb5\x62", start)) >= 0:
        end = start + 8 + int.from_bytes(data[start + 4 : start + 6], "little")
        if end > len(data):
            return frames, data[start:]
        frames.append(data[start:end])
        start = end
    return frames, b""


def bursts(log):
    """Return a clean log as (GPS time, the bytes from one RXM-RAWX up to the next)."""
    found, early = [], b""
    for message in split_frames(log)[0]:
        if message[2:4] == RAWX:
            tow, week = struct.unpack_from("<dH", message, 6)
            found.append([604800 * week + tow, message + early])
            early = b""
        elif found:
            found[-1][1] += message
        else:
            early += message
    return found


class Receiver:
    """It is at `folder/ttyGNSS`.

    Its models are those of KEYED; "m8t"; "m8t, no galileo" and "m8t, fixed", which refuse that
    system or any change; "refusing"; and "silent", which answers nothing.
    """

    def __init__(self, folder, model="f9p"):
        self.device = str(folder / "ttyGNSS")
        self.model = model
        self.commands = []
        self.heard = b""  # every byte
        self._lock = threading.RLock()
        self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._plugged:
            self.unplug()

    def plug(self):
        self.restart()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        Path(self.device).symlink_to(os.ttyname(self._slave))
        self._plugged = True
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def unplug(self):
        self._plugged = False
        self._listener.join()
        Path(self.device).unlink()
        os.close(self._master)
        os.close(self._slave)

    def restart(self):
        """Forget what is in RAM."""
        self.enabled, self.period = set(), None
        self.signals = set(KEYED.get(self.model, ((), ()))[1])
        self.blocks = dict(M8_BLOCKS)
        self.tracking_restarts = 0
        self._deaf_until = 0.0

    def send(self, data, timeout=60):
        deadline = time.monotonic() + timeout
        with self._lock:
            while data and self._plugged:
                assert time.monotonic() < deadline, "nobody reads the port"
                if select.select([], [self._master], [], 0.05)[1]:
                    data = data[os.write(self._master, data) :]

    def send_ragged(self, data, random):
        """Send in pieces of any size, with no answer to a command in the midst of a frame."""
        start = 0
        with self._lock:
            while start < len(data):
                size = int(random.choice([1, 2, 7, 61, 500, 3000]))
                self.send(data[start : start + size])
                start += size

    def _listen(self):
        pending = b""
        while self._plugged:
            if select.select([self._master], [], [], 0.02)[0]:
                data = os.read(self._master, 4096)
                self.heard += data
                commands, pending = split_frames(pending + data)
                self.commands += commands
                for command in commands:
                    if self.model != "silent" and time.monotonic() > self._deaf_until:
                        kind, payload = command[2:4], command[6:-2]
                        obeyed = command == frame(kind, payload) and self._obey(kind, payload)
                        self.send(frame(b"\x05\x01" if obeyed else b"\x05\x00", kind))

    def _obey(self, kind, payload):
        if self.model in KEYED:
            if (kind, payload) == (VALGET, bytes(4) + b"\xff\xff\x31\x10"):
                items = [struct.pack("<IB", k, n in self.signals) for k, n in SIGNAL_KEYS.items()]
                self.send(frame(VALGET, b"\1\0\0\0" + b"".join(items)))
                return True
            return kind == VALSET and payload[:4] == b"\0\1\0\0" and self._set(payload[4:])
        if not self.model.startswith("m8t"):
            return False
        if kind == CFG_GNSS:
            return self._configure_systems(payload)
        if (kind, len(payload)) == (b"\x06\x01", 8) and payload[3]:
            self.enabled.add(payload[:2])
        elif (kind, len(payload)) == (b"\x06\x08", 6):
            (self.period,) = struct.unpack_from("<H", payload)
        return kind in (b"\x06\x01", b"\x06\x08")

    def _set(self, items):
        """All or nothing."""
        values = {}
        while items:
            (key,) = struct.unpack_from("<I", items)
            end = 4 + VALUE_SIZES[key >> 28]
            values[key], items = int.from_bytes(items[4:end], "little"), items[end:]
        known = {*UART1_KEYS, *OTHER_KEYS, *SIGNAL_KEYS, *USB_KEYS}
        if values.keys() - known or ("no usb" in self.model and values.keys() & USB_KEYS):
            return False
        if named := {SIGNAL_KEYS[key]: on for key, on in values.items() if key in SIGNAL_KEYS}:
            signals = (self.signals - named.keys()) | {name for name, on in named.items() if on}
            if not signals <= KEYED[self.model][0]:
                return False
            self.signals = signals
            self._restart_tracking()
        self.enabled |= {kind for key, kind in UART1_KEYS.items() if values.get(key)}
        self.period = values.get(0x30210001, self.period)
        return True

    def _configure_systems(self, payload):
        if not payload:
            blocks = [
                struct.pack("<BBBxI", number, reserved, most, on * 0x10001)
                for number, (reserved, most, on) in self.blocks.items()
            ]
            self.send(frame(CFG_GNSS, bytes([0, 32, 32, len(blocks)]) + b"".join(blocks)))
            return True
        blocks = dict(self.blocks)
        for number, reserved, most, flags in struct.iter_unpack("<BBBxI", payload[4:]):
            if flags & 1 and not (flags & 0x10000 and most >= (3 if number in (1, 5) else 4)):
                return False
            blocks[number] = (reserved, most, flags & 1)
        on = {number for number, block in blocks.items() if block[2]}
        if {3, 6} <= on or "fixed" in self.model or ("no galileo" in self.model and 2 in on):
            return False
        self.blocks = blocks
        self._restart_tracking()
        return True

    def _restart_tracking(self):
        self.tracking_restarts += 1
        self._deaf_until = time.monotonic() + 0.3
