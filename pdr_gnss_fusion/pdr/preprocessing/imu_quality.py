"""How well an IMU can follow a walker, judged from its own samples every few seconds.

It can degrade in mid-walk and still give plausible values: an app that goes to the background gets
fewer samples, and a phone without a gyroscope makes one up from gravity, which shows no turn.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.imu import GAP, ImuSamples
from pdr_gnss_fusion.pdr.preprocessing.resampling import squared_norm

SPAN = 4.0  # s, some strides. Spans are fixed in time, not by the first sample
SOUND_RANDOM_WALK = 0.01  # rad per root second; real walks at 50 Hz or more stay under it
# Under this rate in Hz, a footfall's jolt can alias into a steady turn, which no difference shows.
_SLOW, _ALIASED = 18.0, 0.05  # rad per root second; real walks thinned to 14 Hz give 0.02 to 0.1
_FOURTH_DIFFERENCE = 70.0  # its variance, for white noise of variance 1
_STEPPING, _SWAYING = 0.5, 0.1  # m/s^2 and rad/s RMS, the least of a walker
_LEAST_YAW = 0.06  # of the sway. Each stride twists a body: real walks give over 0.2
_CORNER = 0.8  # rad in a span
_UNSEEN_TURNS = 0.1  # rad^2/s, as from a right angle every 25 s


class Quality(NamedTuple):
    """Of one span."""

    end: float  # s, the time of the first sample after it
    rate: float  # Hz of readings that differ from the one before, but for the longest gap
    random_walk: float  # rad per root second of angle, from noise and from aliasing
    sparse: bool  # most samples have a gap between them, so steps go unseen
    yawless: bool  # the gyroscope sways as on a walker, but not about the vertical
    turn: float  # rad about the vertical, either way


class QualityMeter:
    """Judges a stream span by span, however it is cut into blocks."""

    def __init__(self) -> None:
        self._open: list[ImuSamples] = []
        self._suspected = self._shows_turns = False

    def add(self, samples: ImuSamples) -> list[Quality]:
        """Take one sample or more, in order; return the spans that they end."""
        self._open.append(samples)
        begun = samples.time[-1] // SPAN * SPAN
        if self._open[0].time[0] >= begun:
            return []
        samples = ImuSamples.join(self._open) if self._open[1:] else samples
        split = int(samples.time.searchsorted(begun))
        self._open = [samples[split:]]
        return list(map(self._excused, _spans(samples[:split], float(samples.time[split]))))

    def _excused(self, span: Quality) -> Quality:
        """On a gimbal, or in a simulation, a sound gyroscope shows corners and no twist."""
        self._shows_turns |= self._suspected and span.turn > _CORNER
        self._suspected = span.yawless or (self._suspected and span.turn > _CORNER / 8)
        return span._replace(yawless=False) if self._shows_turns else span


class Degradation:
    """What dead reckoning has to allow for. Each span counts from its end on."""

    def __init__(self, *, trusted: bool) -> None:
        """A gyroscope that is `trusted` is believed even if it shows no turns."""
        self.sparse = False  # as of the last call of `take_missed`
        self._trusted = trusted
        self._meter = QualityMeter()
        self._spans: deque[Quality] = deque()

    def add(self, samples: ImuSamples) -> None:
        """Take one sample or more, in order."""
        self._spans += self._meter.add(samples)

    def take_missed(self, until: float) -> float:
        """Return the variance in rad^2 of the turn missed up to a GPS time, since the last call."""
        variance = 0.0
        while self._spans and self._spans[0].end <= until:
            span = self._spans.popleft()
            random_walk = max(span.random_walk, _ALIASED * (0 < span.rate < _SLOW))
            variance += SPAN * max(random_walk**2 - SOUND_RANDOM_WALK**2, 0)
            variance += SPAN * _UNSEEN_TURNS * (span.yawless and not self._trusted)
            self.sparse = span.sparse
        return variance


def _spans(samples: ImuSamples, following: float) -> list[Quality]:
    """Judge whole spans, given the time of the sample after them."""
    time, accel = samples.time, samples.accel
    gyro = 0 * accel if samples.gyro is None else samples.gyro
    starts = np.flatnonzero(np.diff(time // SPAN, prepend=-np.inf))
    counts = np.diff(starts, append=len(time))
    span = np.repeat(np.arange(len(starts)), counts)

    def mean(values: Floats) -> Floats:
        means: Floats = (np.add.reduceat(values, starts).T / counts).T
        return means

    force, up = np.sqrt(squared_norm(accel)) + 1e-9, mean(accel)
    up /= np.sqrt(squared_norm(up))[:, None] + 1e-9
    # Software takes for the vertical either the force itself, or its mean.
    yaws = np.einsum("ij,ij->i", gyro, up[span]), np.einsum("ij,ij->i", gyro, accel) / force
    twist = np.minimum(*(mean(yaw * yaw) - mean(yaw) ** 2 for yaw in yaws))
    turn = SPAN * np.minimum(*(np.abs(mean(yaw)) for yaw in yaws))
    sway = mean(squared_norm(gyro)) - squared_norm(mean(gyro))
    walking = (mean(force * force) - mean(force) ** 2 > _STEPPING**2) & (sway > _SWAYING**2)

    # A logger that is given no new reading repeats the last. At rest, so may a coarse sensor.
    fresh = np.append(True, squared_norm(np.diff(gyro, axis=0)) > 0) | ~walking[span]
    fresh[starts] = True
    own, intervals = span[fresh], np.diff(time, append=following)
    readings = np.bincount(own)
    lasts = np.add.reduceat(intervals, starts) - np.maximum.reduceat(intervals, starts)
    rate = (readings - 1) / (lasts + 1e-9)
    # What the samples are too sparse or too noisy to follow shows in their high differences.
    within = own[4:] == own[:-4]
    squares = squared_norm(np.diff(gyro[fresh], 4, axis=0))[within] / (3 * _FOURTH_DIFFERENCE)
    white = np.bincount(own[4:][within], squares, len(starts)) / np.maximum(readings - 4, 1)

    columns = (
        np.append(time[starts[1:]], following),
        rate,
        np.sqrt(white / (rate + 1e-9)),
        (mean(1.0 * (intervals > GAP)) > 0.5) & (counts > 1),
        walking & (twist < _LEAST_YAW**2 * sway) & (lasts > SPAN / 2),
        turn,
    )
    return list(map(Quality, *(column.tolist() for column in columns)))
