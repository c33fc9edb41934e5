"""The ICM-20602 driver: set-up, FIFO bursts, stamps and recovery."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config.icm20602 import Icm20602Config
from pdr_gnss_fusion.devices import icm20602_registers as reg
from pdr_gnss_fusion.devices.buses import Bus
from pdr_gnss_fusion.intake.clocks.sample_clock import SampleClock

_SETTLE = 0.1  # s after power-up or a reset, and for the gyroscope to start
_POLL = 0.015  # s, roughly
_AUDIT = 0.25  # s between checks of the registers
_RETRY = 1.0  # s between attempts to start a chip that has failed
_SAFE_BACKLOG, _SAFE_BURST = 32, 24  # packets: chips of this family garble the end of a longer one
_TEMPERATURE_JUMP = 1000  # counts, 3 K: no die does that between samples, but a bad transfer does
_FULL_SCALE = 32760  # counts


class Sample(NamedTuple):
    """One sample, in the axes of the chip."""

    time: float  # s on the driver's clock
    accel: tuple[float, float, float]  # m/s^2
    gyro: tuple[float, float, float]  # rad/s
    temperature: float  # degrees Celsius


class Icm20602:
    """Call `read` every `poll_interval`. A fault is counted and leaves a gap in the samples."""

    def __init__(
        self,
        bus: Bus,
        config: Icm20602Config,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        """Start the chip, or raise an InputError that names the remedy."""
        self._bus, self._clock, self._sleep = bus, clock, sleep
        self._settings = reg.settings(config)
        self._accel_count, self._gyro_count = reg.resolution(config)
        self._sample_clock = SampleClock(1 / config.rate)
        self._offsets: dict[int, int] = {}
        self._temperature: int | None = None  # counts, of the last good sample
        self._due = 0.0  # of the next audit, or of the next attempt to start
        self._sampled = False  # since the last audit
        self.failure = ""  # why the chip is not running
        self.counts: Counter[str] = Counter()
        # The golden ratio makes polls fall on every phase of the sample period.
        self.poll_interval = (math.floor(_POLL * config.rate) + 0.618) / config.rate
        sleep(_SETTLE)
        self._start()

    @property
    def rate(self) -> float:
        """The measured sample rate in Hz."""
        return 1 / self._sample_clock.period

    def read(self) -> list[Sample]:
        """Return the samples made since the last call."""
        due = self._clock() >= self._due
        if self.failure:
            if due:
                self._restart()
            return []
        try:
            samples = self._read_fifo()
            self._sampled |= bool(samples)
            if due and not self._audit():
                self.counts["chip resets"] += 1
                self._restart()
                return []  # their scale is unknown
        except OSError:
            self.counts["bus errors"] += 1
            self._recover()
            return []
        return samples

    def close(self) -> None:
        """Put the chip to sleep and give the bus back."""
        with contextlib.suppress(OSError):
            self._bus.write(reg.PWR_MGMT_1, reg.AFTER_RESET)
        self._bus.close()

    def _start(self) -> None:
        bus = self._bus
        try:
            _check_identity(self._value(reg.WHO_AM_I), bus)
            bus.write(reg.PWR_MGMT_1, reg.RESET)
            self._sleep(_SETTLE)
            if self._value(reg.PWR_MGMT_1) != reg.AFTER_RESET:
                raise InputError(f"the ICM-20602 on {bus.name} does not reset; {_advice(bus)}")
            if bus.is_spi:
                bus.write(reg.I2C_IF, reg.I2C_OFF)  # or SPI traffic can pass for I2C
            self._offsets = {register: self._value(register) for register in reg.ACCEL_OFFSETS}
            for register, value in self._settings.items():
                bus.write(register, value)
            self._sleep(_SETTLE)
            self._flush()
            if not self._configured():
                raise InputError(f"the ICM-20602 on {bus.name} keeps no settings; {_advice(bus)}")
        except OSError as error:
            raise InputError(
                f"no answer from {bus.name}: {error.strerror}; {_advice(bus)}"
            ) from error
        self._due, self._sampled, self._temperature = self._clock() + _AUDIT, False, None

    def _restart(self) -> None:
        try:
            self._start()
            self.failure = ""
        except InputError as error:
            self.failure, self._due = str(error), self._clock() + _RETRY

    def _recover(self) -> None:
        """A failed transfer may have taken part of a packet, so the FIFO is out of step."""
        try:
            self._flush()
        except OSError:
            self._restart()

    def _flush(self) -> None:
        self._sample_clock.restart()
        self._bus.write(reg.FIFO_EN, 0)
        self._bus.write(reg.USER_CTRL, reg.FIFO_RESET)
        self._bus.write(reg.USER_CTRL, reg.FIFO_ON)
        self._bus.write(reg.FIFO_EN, reg.GYRO_AND_ACCEL)

    def _read_fifo(self) -> list[Sample]:
        before = self._clock()
        size = int.from_bytes(self._bus.read(reg.FIFO_COUNT, 2), "big")
        after = self._clock()
        waiting = size // reg.PACKET.size
        if size > reg.FIFO_BYTES:
            return self._discard("corrupt bursts")
        if size < reg.FIFO_BYTES:  # a full FIFO has stopped counting
            self._sample_clock.count(waiting, before, after)
        elif not self._sample_clock.running:
            return self._discard("overflows")
        if not waiting:
            return []
        overflow = waiting > _SAFE_BACKLOG
        burst = self._bus.read(
            reg.FIFO_R_W, (_SAFE_BURST if overflow else waiting) * reg.PACKET.size
        )
        packets = list(reg.PACKET.iter_unpack(burst))
        if not self._plausible(packets):
            return self._discard("corrupt bursts")
        samples = [self._sample(packet) for packet in packets]
        if overflow:
            self._discard("overflows")
        return samples

    def _discard(self, reason: str) -> list[Sample]:
        self.counts[reason] += 1
        self._flush()
        return []

    def _plausible(self, packets: list[tuple[int, ...]]) -> bool:
        """The temperature is the one field that is known in advance, so it vouches for the rest."""
        expected = packets[0][3] if self._temperature is None else self._temperature
        for packet in packets:
            stuck_line = packet.count(packet[0]) == len(packet)
            if stuck_line or abs(packet[3] - expected) > _TEMPERATURE_JUMP:
                return False
        self._temperature = packets[-1][3]
        return True

    def _sample(self, packet: tuple[int, ...]) -> Sample:
        ax, ay, az, temperature, gx, gy, gz = packet
        if max(abs(ax), abs(ay), abs(az)) >= _FULL_SCALE:
            self.counts["clipped accelerometer samples"] += 1
        if max(abs(gx), abs(gy), abs(gz)) >= _FULL_SCALE:
            self.counts["clipped gyroscope samples"] += 1
        a, g = self._accel_count, self._gyro_count
        return Sample(
            self._sample_clock.stamp(),
            (ax * a, ay * a, az * a),
            (gx * g, gy * g, gz * g),
            reg.celsius(temperature),
        )

    def _audit(self) -> bool:
        """Repair the offsets; return whether the chip still runs as it was told to."""
        sampled, self._sampled = self._sampled, False
        self._due = self._clock() + _AUDIT
        if not sampled or not self._configured():
            return False
        for register, value in self._offsets.items():
            if self._value(register) != value:
                self.counts["offsets restored"] += 1
                self._bus.write(register, value)
        return True

    def _configured(self) -> bool:
        return all(
            self._value(register) == value
            for register, value in self._settings.items()
            if register != reg.UNDOCUMENTED_ACCEL  # nothing says that it reads back
        )

    def _value(self, register: int) -> int:
        return self._bus.read(register, 1)[0]


def _check_identity(identity: int, bus: Bus) -> None:
    if identity in (0x00, 0xFF):
        raise InputError(f"no chip answers on {bus.name}; {_advice(bus)}")
    if identity != reg.IDENTITY:
        raise InputError(
            f"the chip on {bus.name} is no ICM-20602: WHO_AM_I is 0x{identity:02x}, not "
            f"0x{reg.IDENTITY:02x}; correct icm20602.device, or publish imu/data_raw with that "
            "chip's own driver"
        )


def _advice(bus: Bus) -> str:
    if bus.is_spi:
        return "check its power, wiring and chip select, or lower icm20602.spi_speed"
    return "check its power and wiring, and icm20602.address against `i2cdetect`"
