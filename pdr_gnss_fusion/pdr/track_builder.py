"""Sums intervals into a track, (2)."""

import cmath
import math
from typing import NamedTuple

from pdr_gnss_fusion.config.pdr import PdrConfig
from pdr_gnss_fusion.pdr.attitude.stride_deltas import StrideDelta
from pdr_gnss_fusion.pdr.detection.footfalls import Footfall
from pdr_gnss_fusion.pdr.detection.stride_features import Stride
from pdr_gnss_fusion.pdr.heading.travel_direction import TravelDirection
from pdr_gnss_fusion.pdr.length.stairs import GOING, Stairs
from pdr_gnss_fusion.pdr.length.step_length import StepLengthModel
from pdr_gnss_fusion.pdr.preprocessing.gaps import missed_turn
from pdr_gnss_fusion.pdr.step import SETTLED_SD

_LEAST_EVENT = 1.04 * SETTLED_SD  # rad
_WORTH_TELLING = 0.2  # rad
_SPEED_PER_TURN = 4.0  # m/s that samples which miss a turn of 1 rad may miss of the velocity


class DetectedStep(NamedTuple):
    """A footfall that was accepted."""

    footfall: Footfall
    stride: Stride
    vigour: float  # its strength over the usual
    resumed: bool  # it is the first after a stop


class TrackIncrement(NamedTuple):
    """What an interval adds to the track; see `Step`."""

    length: float
    heading: float
    heading_sd: float
    position: complex
    swinging: bool
    rise: float
    yaw: float  # rad from the levelled frame to the track frame


class TrackBuilder:
    """All that outlasts a gap in the samples: the walker's pace, direction and position."""

    def __init__(self, config: PdrConfig) -> None:
        self._scale = config.step_scale
        self._length_model = StepLengthModel(config)
        self._stairs = Stairs()
        self._direction = TravelDirection()
        self._position = 0j
        self._untold = 0.0  # rad^2 of permanent error; negative if more was told than had come

    def step(
        self, detected: DetectedStep, change: StrideDelta, duration: float, has_gyro: bool
    ) -> TrackIncrement:
        """Move on by a step that lasts `duration` s."""
        speed, rise = self._length_model.add(*detected), 0.0
        length = self._scale * speed * duration
        if has_gyro:
            period = detected.footfall.period
            bounce = None if detected.footfall.swinging else detected.stride.bounce
            on_stairs, rise = self._stairs.add(change, period, bounce)
            if on_stairs:
                speed, length = GOING / period, GOING
            self._direction.step(change, detected.stride, detected.footfall.swinging, speed)
            if not on_stairs:
                self._length_model.compare(
                    self._direction.velocity_check, detected.footfall.swinging
                )
        self._position += cmath.rect(length, self._direction.heading)
        return self._increment(length, rise)

    def pause(self, change: StrideDelta, standing: bool) -> TrackIncrement:
        """Take an interval without a step."""
        self._stairs.add(change, None, None)
        self._direction.pause(change, standing)
        return self._increment(0.0, 0.0)

    def miss(self, variance: float) -> None:
        """The next interval rests on samples that were made up, and may miss a turn, in rad^2."""
        if variance:
            self._untold += variance
            self._stairs.widen(_SPEED_PER_TURN**2 * variance)
            self._direction.velocity_check.widen(_SPEED_PER_TURN * math.sqrt(variance))

    def skip_gap(self, duration: float, told: float) -> float:
        """Take a gap of `duration` s; return its deviation, which includes an event just `told`."""
        self._untold += missed_turn(duration) + (told**2 if told > SETTLED_SD else 0.0)
        self._stairs.restart()
        self._direction.restart()
        return self._sd()

    def _increment(self, length: float, rise: float) -> TrackIncrement:
        direction = self._direction
        heading = math.remainder(direction.heading, math.tau)
        swinging = length > 0 and direction.carry.swinging
        return TrackIncrement(
            length, heading, self._sd(), self._position, swinging, rise, direction.yaw
        )

    def _sd(self) -> float:
        """Save up permanent errors until they make an event, so that the sum told is right."""
        self._untold += self._direction.lost
        self._direction.lost = 0.0
        if self._untold < _WORTH_TELLING**2:
            return self._direction.white_sd
        told = min(max(math.sqrt(self._untold), _LEAST_EVENT), math.pi)
        self._untold = min(self._untold - told**2, 0.0)
        return told
