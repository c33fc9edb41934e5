"""Positioning from samples as they come, for programs that do without ROS."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.ubx import payloads as ubx
from pdr_gnss_fusion.formats.ubx.frames import Frame, UbxFramer
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.navigation import SubframeQueue
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.intake.gnss_files import read_gnss
from pdr_gnss_fusion.intake.imu_stream import NO_SAMPLES, ImuStream
from pdr_gnss_fusion.positioning.pipeline import Pipeline, Progress
from pdr_gnss_fusion.positioning.solution import track_of

_DAMAGED = "damaged UBX frame"
_LEAP = 5.0  # s ahead of both the epoch before and the IMU
_FARTHEST = 3600.0  # s between the two streams


class Position(NamedTuple):
    """One row of a track."""

    time: float  # s, GPS time
    lat: float  # degrees
    lon: float  # degrees
    height: float  # m above the WGS-84 ellipsoid
    sd_east: float  # m
    sd_north: float
    sd_up: float
    satellites: int  # 0 while coasting


class Tracker:
    """Feed it both sensors, each in order and about in step; each call returns the new rows."""

    def __init__(
        self, config: Config | None = None, *, navigation: Iterable[str | Path] = ()
    ) -> None:
        """`navigation` names RINEX navigation files, for orbits that the receiver does not give."""
        self._config = config = config or Config()
        files = [navigation] if isinstance(navigation, str | Path) else navigation
        log = read_gnss(map(Path, files))
        self._orbits, self._warnings = log.orbits, log.warnings
        self._pipeline = Pipeline(config, self._orbits)
        self._imu = ImuStream(config.imu, receiver_time=lambda: self._epoch_time)
        self._framer = UbxFramer()
        self._subframes = SubframeQueue()
        self._imu_time = self._epoch_time = math.nan
        self._met = False
        self._held: RawEpoch | None = None
        self._dropped: Counter[str] = Counter()

    def add_imu(self, time: ArrayLike, accel: ArrayLike, gyro: ArrayLike) -> list[Position]:
        """Take one sample, or n: GPS time in s, specific force in m/s^2, and rates in rad/s."""
        stamps = np.array(time, dtype=float).reshape(-1) + self._config.imu.time_offset
        force, rate = (np.array(values, dtype=float, ndmin=2) for values in (accel, gyro))
        if not force.shape == rate.shape == (len(stamps), 3):
            raise InputError(
                f"{len(stamps)} stamps came with accel of shape {force.shape} and gyro of shape "
                f"{rate.shape}; give three values of each for every stamp"
            )
        samples = self._imu.add(ImuSamples(stamps, force, rate))
        if self._imu.clock_went_back:
            raise InputError("the IMU's stamps have gone back; make a new Tracker for each walk")
        self._take(samples)
        return self._rows(self._pipeline.advance())

    def add_ubx(self, data: bytes) -> list[Position]:
        """Take the receiver's bytes, cut anywhere. NMEA and RTCM3 among them are skipped."""
        epochs = [epoch for frame in self._framer.feed(data) for epoch in self._decode(frame)]
        self._require_one_clock()
        self._pipeline.add_epochs(epochs)
        return self._rows(self._pipeline.advance())

    def finish(self) -> list[Position]:
        """Return the rows that were still waiting for input. Nothing may be added afterwards."""
        self._take(self._imu.add(NO_SAMPLES, final=True))
        self._pipeline.add_epochs([self._held] if self._held and math.isnan(self._imu_time) else [])
        return self._rows(self._pipeline.finish())

    def latest(self) -> Position | None:
        """Return the position at the newest IMU sample, once a filter has started."""
        estimate = self._pipeline.latest()
        return _positions([estimate])[0] if estimate else None

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call."""
        warnings, self._warnings = self._warnings, []
        for stage in (self._imu, self._pipeline):
            warnings += stage.take_warnings()
        return warnings

    @property
    def dropped(self) -> dict[str, int]:
        """How much input was not used, by reason."""
        pipeline = self._pipeline
        frames = self._dropped + Counter({_DAMAGED: self._framer.bad_checksums})
        return frames + self._imu.dropped + pipeline.corrector.dropped + pipeline.sequencer.dropped

    def _take(self, samples: ImuSamples) -> None:
        if len(samples):
            self._imu_time = float(samples.time[-1])
            self._require_one_clock()
            self._pipeline.add_imu(samples)

    def _decode(self, frame: Frame) -> list[RawEpoch]:
        epochs = []
        try:
            if frame[:2] == ubx.SFRBX:
                self._subframes.add(ubx.parse_sfrbx(frame.payload))
            elif frame[:2] == ubx.RAWX:
                epoch = ubx.epoch_from_rawx(ubx.parse_rawx(frame.payload))
                epochs = self._believed(epoch) if epoch else []
        except ValueError:
            self._dropped[_DAMAGED] += 1
        self._epoch_time = epochs[-1].time if epochs else self._epoch_time
        for item in self._subframes.decode(self._epoch_time):
            self._orbits.add(item)
        return epochs

    def _believed(self, epoch: RawEpoch) -> list[RawEpoch]:
        """Hold an epoch that leaps ahead until the next follows it: it would make all else late."""
        held, self._held = self._held, None
        if held and held.time < epoch.time:
            return [held, epoch]
        if held:
            self._dropped["epochs far ahead of all else"] += 1
        if epoch.time - self._epoch_time > _LEAP and not epoch.time - self._imu_time < _LEAP:
            self._held = epoch
            return []
        return [epoch]

    def _require_one_clock(self) -> None:
        """Compare the streams as they first meet; later on, either may pause for any time."""
        lead = self._imu_time - self._epoch_time
        if not self._met and abs(lead) > _FARTHEST:
            raise InputError(
                f"the IMU's stamps are {lead:+.0f} s from the receiver's time; give them as GPS "
                "seconds since 1980-01-06, or correct them with imu.time_offset"
            )
        self._met = not math.isnan(lead)

    def _rows(self, progress: Progress) -> list[Position]:
        self._imu.add_observations(progress.observations)
        return _positions(progress.estimates or progress.fixes)


def _positions(rows: Sequence[Estimate | Fix]) -> list[Position]:
    if not rows:
        return []
    track = track_of(rows)
    columns = (track.time, track.lat, track.lon, track.height, *track.sd.T, track.satellites)
    return list(map(Position._make, zip(*(column.tolist() for column in columns), strict=True)))
