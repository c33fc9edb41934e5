"""An ICM-20602 at the level of its registers, behind stand-ins for the Linux bus interfaces.

It shares no code or constant with the driver, and is as unkind as the chip is known to be.
"""

import ctypes
import errno
import math
import struct
import time
import types

G = 9.80665
FIFO_BYTES = 1008
FACTORY_OFFSETS = {0x77: 0x12, 0x78: 0x34, 0x7A: 0xE5, 0x7B: 0x10, 0x7D: 0x21, 0x7E: 0x7C}
RESET_VALUES = {0x1A: 0x80, 0x6B: 0x41, **FACTORY_OFFSETS}


def at_rest(_):
    return (0.0, 0.0, G), (0.0, 0.0, 0.0)


class Chip:
    """`motion(t)` gives specific force in m/s^2 and angular rate in rad/s at a time of `clock`."""

    def __init__(self, clock=time.monotonic, motion=at_rest, clock_error=0.02, who_am_i=0x12):
        self.clock, self.motion, self.clock_error = clock, motion, clock_error
        self.who_am_i = who_am_i
        self.celsius = 31.0
        self.failing = False  # every transfer fails
        self.garble_next_burst = None  # a function of the bytes
        self.reset()

    def reset(self):
        self.registers = bytearray(128)
        for address, value in RESET_VALUES.items():
            self.registers[address] = value
        self.fifo = bytearray()
        self._busy_until = self.clock() + 0.1
        self._awake_since = self._last_sample = None

    def read(self, address, count):
        self._run()
        if address == 0x74:
            return self._read_fifo(count)
        view = bytearray(self.registers)
        view[0x72:0x74] = struct.pack(">H", len(self.fifo))
        view[0x75] = self.who_am_i
        if self.clock() < self._busy_until:
            view[0x6B] |= 0x80
        if address <= 0x3A < address + count:
            self.registers[0x3A] = 0
        return bytes(view[address : address + count])

    def write(self, address, value):
        self._run()
        if self.clock() < self._busy_until:
            return
        if address == 0x6B and value & 0x80:
            self.reset()
            return
        if address == 0x6A:
            if value & 0x04:
                self.fifo.clear()
            value &= ~0x05  # the reset bits clear themselves
        self.registers[address] = value
        if self.registers[0x6B] & 0x40:
            self._awake_since = None
        elif self._awake_since is None:
            self._awake_since = self._last_sample = self.clock()

    def period(self):
        filtered = 1 <= self.registers[0x1A] & 7 <= 6 and not self.registers[0x1B] & 3
        nominal = (1 + self.registers[0x19]) / 1000 if filtered else 1 / 8000
        return nominal / (1 + self.clock_error)

    def _run(self):
        if self.failing:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        if self._awake_since is None:
            return
        now, period = self.clock(), self.period()
        while self._last_sample + period <= now:
            self._last_sample += period
            packet = self._packet(self._last_sample)
            self.registers[0x3B:0x49] = packet
            self.registers[0x3A] |= 0x01
            if self.registers[0x6A] & 0x40 and self.registers[0x23] & 0x18 == 0x18:
                self._push(packet)

    def _push(self, packet):
        if len(self.fifo) + len(packet) > FIFO_BYTES:
            self.registers[0x3A] |= 0x10
            if self.registers[0x1A] & 0x40:
                return
            del self.fifo[: len(packet)]
        self.fifo += packet

    def _packet(self, instant):
        registers = self.registers
        (x, y, z), gyro = self.motion(instant)
        if registers[0x11] != 0xC9:
            y += 2.7
        y += (registers[0x7A] - FACTORY_OFFSETS[0x7A]) * 0.125 * G
        if instant - self._awake_since < 0.1:
            gyro = (3.0, -3.0, 3.0)  # still starting
        per_g = (16384, 8192, 4096, 2048)[registers[0x1C] >> 3 & 3]
        per_degree = (131, 65.5, 32.8, 16.4)[registers[0x1B] >> 3 & 3]
        counts = [value / G * per_g for value in (x, y, z)]
        counts.append((self.celsius - 25) * 326.8)
        counts += [math.degrees(value) * per_degree for value in gyro]
        top = 32767 if registers[0x69] & 0x02 else 0x7F7F
        return struct.pack(">7h", *(max(-top - 1, min(top, round(count))) for count in counts))

    def _read_fifo(self, count):
        if len(self.fifo) > 32 * 14:  # the end of a long backlog is not to be trusted
            self.fifo[24 * 14 :] = bytes(reversed(self.fifo[24 * 14 :]))
        data = self.fifo[:count].ljust(count, b"\xff")
        del self.fifo[:count]
        garble, self.garble_next_burst = self.garble_next_burst, None
        return bytes(garble(data) if garble else data)


def spidev_module(chip, error=None):
    """Return a stand-in for the `spidev` library, with the chip on /dev/spidev0.0."""

    class SpiDev:
        mode = 1
        max_speed_hz = 125_000_000
        is_open = False

        def open(self, bus, device):
            if error or (bus, device) != (0, 0):
                raise error or FileNotFoundError(errno.ENOENT, "No such file or directory")
            self.is_open = True

        def close(self):
            self.is_open = False

        def xfer2(self, sent):
            assert self.is_open
            assert len(sent) <= 4096
            if self.mode not in (0, 3) or self.max_speed_hz > 10_000_000:
                return [0] * len(sent)
            if sent[0] & 0x80:
                return [0, *chip.read(sent[0] & 0x7F, len(sent) - 1)]
            for offset, value in enumerate(sent[1:]):
                chip.write(sent[0] + offset, value)
            return [0] * len(sent)

    module = types.ModuleType("spidev")
    module.SpiDev = SpiDev
    return module


def i2c_ioctl(chip, address=0x68):
    """Return a stand-in for the kernel's i2c-dev `ioctl`, to go under the real `smbus2`."""

    def ioctl(_, request, argument):
        if request == 0x0705:  # I2C_FUNCS
            argument.value = 1
            return
        assert request == 0x0707  # I2C_RDWR
        register = None
        for message in argument.msgs[: argument.nmsgs]:
            if message.addr != address or chip.registers[0x70] & 0x40:
                raise OSError(errno.EREMOTEIO, "Remote I/O error")
            if message.flags & 1:
                ctypes.memmove(message.buf, chip.read(register, message.len), message.len)
            else:
                register, *values = ctypes.string_at(message.buf, message.len)
                for offset, value in enumerate(values):
                    chip.write(register + offset, value)

    return ioctl
