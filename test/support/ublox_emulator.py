"""A u-blox receiver on a pseudo-terminal. It shares no code with the driver."""

import os
import select
import struct
import threading
import time
import tty
from pathlib import Path

RAWX, SFRBX, NAV_PVT = b"\x02\x15", b"\x02\x13", b"\x01\x07"
UART1_KEYS = {0x209102A5: RAWX, 0x20910232: SFRBX, 0x20910007: NAV_PVT}
VALUE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4}  # by bits 30 to 28 of a key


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
    """It is at `folder/ttyGNSS`. Models: f9p, m8t, refusing, silent (which answers nothing)."""

    def __init__(self, folder, model="f9p"):
        self.device = str(folder / "ttyGNSS")
        self.model = model
        self.commands = []
        self._lock = threading.Lock()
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

    def send(self, data, patience=60):
        deadline = time.monotonic() + patience
        with self._lock:
            while data and self._plugged:
                assert time.monotonic() < deadline, "nobody reads the port"
                if select.select([], [self._master], [], 0.05)[1]:
                    data = data[os.write(self._master, data) :]

    def send_ragged(self, data, random):
        """Send in pieces of any size, with no answer to a command in the midst of a frame."""
        model, self.model, start = self.model, "silent", 0
        while start < len(data):
            size = int(random.choice([1, 2, 7, 61, 500, 3000]))
            self.send(data[start : start + size])
            start += size
        self.model = model

    def _listen(self):
        pending = b""
        while self._plugged:
            if select.select([self._master], [], [], 0.02)[0]:
                commands, pending = split_frames(pending + os.read(self._master, 4096))
                self.commands += commands
                for command in commands:
                    if self.model != "silent":
                        kind, payload = command[2:4], command[6:-2]
                        obeyed = command == frame(kind, payload) and self._obey(kind, payload)
                        self.send(frame(b"\x05\x01" if obeyed else b"\x05\x00", kind))

    def _obey(self, kind, payload):
        if (self.model, kind) == ("f9p", b"\x06\x8a") and payload[:4] == b"\0\1\0\0":
            start = 4
            while start < len(payload):
                (key,) = struct.unpack_from("<I", payload, start)
                end = start + 4 + VALUE_SIZES[key >> 28]
                value, start = int.from_bytes(payload[start + 4 : end], "little"), end
                if key in UART1_KEYS and value:
                    self.enabled.add(UART1_KEYS[key])
                elif key == 0x30210001:
                    self.period = value
        elif (self.model, kind, len(payload)) == ("m8t", b"\x06\x01", 8):
            if payload[3]:
                self.enabled.add(payload[:2])
        elif (self.model, kind, len(payload)) == ("m8t", b"\x06\x08", 6):
            (self.period,) = struct.unpack_from("<H", payload)
        else:
            return False
        return True
