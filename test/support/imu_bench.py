"""The real ICM-20602 driver on the emulated chip, in virtual time."""

import sys
from unittest import mock

import numpy as np
from support.icm20602_emulator import Chip, at_rest, spidev_module

from pdr_gnss_fusion.config.icm20602 import Icm20602Config
from pdr_gnss_fusion.devices.buses import open_bus
from pdr_gnss_fusion.devices.icm20602 import Icm20602


class Bench:
    """The host oversleeps by up to `jitter`, and is held up as long before one reading in four.

    `made` lists the true times of the chip's samples. The gyroscope's x tells which one it was.
    """

    def __init__(self, motion=None, jitter=0.0, seed=0, **chip):
        self.now = 1000.0
        self.jitter = jitter
        self.random = np.random.default_rng(seed)
        self.made = []
        self.chip = Chip(lambda: self.now, motion or self._numbered, **chip)

    def start(self, config=None, bus=None):
        config = config or Icm20602Config()
        with mock.patch.dict(sys.modules, spidev=spidev_module(self.chip)):
            self.driver = Icm20602(bus or open_bus(config), config, self._clock, self.sleep)
        return self

    def sleep(self, seconds):
        self.now += seconds + 1e-4 + self.jitter * self.random.random()

    def run(self, seconds):
        samples, end = [], self.now + seconds
        while self.now < end:
            self.sleep(self.driver.poll_interval)
            samples += self.driver.read()
        return samples

    def errors(self, samples):
        """Return stamp less true time of each sample, in s. It needs the default range."""
        numbers = [round(np.degrees(sample.gyro[0]) * 16.4) + 30000 for sample in samples]
        return np.array([sample.time for sample in samples]) - np.array(self.made)[numbers]

    def _clock(self):
        if self.random.random() < 0.25:
            self.now += self.jitter * self.random.random()
        reading, self.now = self.now, self.now + 3e-5
        return reading

    def _numbered(self, instant):
        self.made.append(instant)
        return at_rest(instant)[0], (np.radians((len(self.made) - 30001) / 16.4), 0.0, 0.0)
