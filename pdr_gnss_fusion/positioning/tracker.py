"""Positioning from samples as they come, for programs that do without ROS."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdr_gnss_fusion.base.aiding import KNOWN_SD, KnownPosition, OdometrySamples
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config, ignored_settings
from pdr_gnss_fusion.formats.rtcm.decoder import StationEpoch
from pdr_gnss_fusion.fusion.estimate import Estimate
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, RawEpoch
from pdr_gnss_fusion.gnss.orbits import toes_of
from pdr_gnss_fusion.gnss.single_point import Fix
from pdr_gnss_fusion.gnss.time import DAY, WEEK
from pdr_gnss_fusion.intake.aiding.arrays import NO_AIR, odometry_of, pressure_of
from pdr_gnss_fusion.intake.aiding.known_positions import checked, parse_start, read_known
from pdr_gnss_fusion.intake.aiding.pressure import AIR
from pdr_gnss_fusion.intake.base_station import base_epochs, decode_base, placed, stated_position
from pdr_gnss_fusion.intake.clocks.jump_gate import JumpGate
from pdr_gnss_fusion.intake.gnss_files import GnssFiles, read_gnss
from pdr_gnss_fusion.intake.imu_stream import NO_SAMPLES, ImuStream
from pdr_gnss_fusion.intake.inputs import base_files
from pdr_gnss_fusion.intake.receiver_stream import ReceiverStream
from pdr_gnss_fusion.intake.rtcm_week import Hint, host_time, near_the_host, stated_date
from pdr_gnss_fusion.intake.rtk_fixes import rtk_fixes
from pdr_gnss_fusion.positioning.los_odds import LosOdds
from pdr_gnss_fusion.positioning.open_pipeline import OpenPipeline
from pdr_gnss_fusion.positioning.solution import track_of

_GPS_TIME = "give GPS seconds since 1980-01-06"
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
    """Feed it the sensors, each in order and about in step; each call returns the new rows."""

    def __init__(
        self,
        config: Config | None = None,
        *,
        navigation: Iterable[str | Path] = (),
        los_odds: LosOdds | None = None,
    ) -> None:
        """`navigation` names RINEX navigation files, for orbits that the receiver does not give."""
        self._config = config = config or Config()
        files = [navigation] if isinstance(navigation, str | Path) else navigation
        log = read_gnss(map(Path, files))
        self._orbits, self._warnings = log.orbits, log.warnings
        self._told: set[str] = set()
        self._pipeline = OpenPipeline(
            config, self._orbits, parse_start(config.input.start), los_odds
        )
        self._warnings += ignored_settings(config)
        if los_odds is not None:
            self._can_use("odds of line of sight")
        self._imu = ImuStream(config.imu, receiver_time=lambda: self._epoch_time)
        date = stated_date(config.input.date)
        self._rover = ReceiverStream(self._orbits, date, self._rover_hints)
        self._base = ReceiverStream(
            self._orbits, date, lambda: [Hint([self._epoch_time], WEEK / 2)]
        )
        self._base_position = stated_position(config)
        self._base_files = GnssFiles(base_files(config))
        self._motion_time = self._epoch_time = math.nan  # of the IMU, or of the odometry
        self._met = False
        self._begun = False  # with the first epoch
        self._dropped: Counter[str] = Counter()
        self._epoch_gate = JumpGate[RawEpoch](self._dropped, "epochs far ahead of all else")
        self._odometry_gate = JumpGate[tuple[OdometrySamples, int]](
            self._dropped, "odometry samples far ahead of all else"
        )

    def add_imu(self, time: ArrayLike, accel: ArrayLike, gyro: ArrayLike) -> list[Position]:
        """Take one sample, or n: GPS time in s, specific force in m/s^2, and rates in rad/s."""
        stamps = np.array(time, dtype=float).reshape(-1) + self._config.imu.time_offset
        force, rate = (np.array(values, dtype=float, ndmin=2) for values in (accel, gyro))
        if not force.shape == rate.shape == (len(stamps), 3):
            raise InputError(
                f"{len(stamps)} stamps came with accel of shape {force.shape} and gyro of shape "
                f"{rate.shape}; give three values of each for every stamp"
            )
        if self._pipeline.stages.odometry:
            self._warn_once("auto uses the odometry in place of the IMU")
            return []
        samples = self._imu.add(ImuSamples(stamps, force, rate))
        if self._imu.clock_went_back:
            raise InputError("the IMU's stamps have gone back; make a new Tracker for each walk")
        self._take(samples)
        return self._rows()

    def add_odometry(
        self, time: ArrayLike, *, pose: ArrayLike | None = None, twist: ArrayLike | None = None
    ) -> list[Position]:
        """Take one sample, or n, in SI units. From then on `auto` ignores the IMU.

        A pose is x, y, z, qx, qy, qz, qw or x, y, yaw, in a frame with z up.
        A twist is vx, vy, vz, wx, wy, wz or vx, wz, in the body's axes: forward, left and up.
        """
        samples = odometry_of(time, pose, twist)
        samples = replace(samples, time=samples.time + self._config.odometry.time_offset)
        if not self._can_use("odometry"):
            return []
        for part in self._gated_odometry(samples):
            self._motion_time = float(np.fmax(self._motion_time, part.time.max()))
            self._require_one_clock("odometry")
            self._pipeline.add_odometry(part)
        return self._rows()

    def add_pressure(self, time: ArrayLike, pressure: ArrayLike) -> None:
        """Take a barometer's reading, or n: GPS time in s, and absolute pressure in Pa."""
        samples = pressure_of(time, pressure)
        air = (samples.pressure >= AIR[0]) & (samples.pressure <= AIR[1])
        if not air.all():
            self._dropped["pressures out of range"] += int(np.sum(~air))
            self._warn_once(f"pressures out of range are dropped; {NO_AIR}")
        if air.any() and self._can_use("barometer"):
            if abs(samples.time[-1] - self._epoch_time) > DAY:
                self._warn_once(f"a pressure is stamped far from the receiver's time; {_GPS_TIME}")
            self._pipeline.add_pressure(samples[air])

    def add_known_position(
        self, time: float, lat: float, lon: float, height: float = math.nan, sd: float = KNOWN_SD
    ) -> None:
        """Take where the antenna is at a GPS time, in degrees and m above the WGS-84 ellipsoid."""
        positions = checked([KnownPosition(time, lat, lon, height, sd)])
        if abs(lead := time - self._epoch_time) > DAY:
            raise InputError(f"the position is {lead:+.0f} s from the receiver's time; {_GPS_TIME}")
        if self._can_use("known positions"):
            self._pipeline.add_known(positions)

    def add_ubx(self, data: bytes) -> list[Position]:
        """Take the receiver's bytes, cut anywhere. NMEA and RTCM3 among them are skipped."""
        self._take_epochs(self._rover.add_rover(data, rtcm=False))
        return self._rows()

    def add_rtcm(self, data: bytes) -> list[Position]:
        """Take the bytes of a receiver that measures in RTCM 3, cut anywhere, and with any UBX."""
        self._take_epochs(self._rover.add_rover(data))
        return self._rows()

    def add_base(self, data: bytes) -> None:
        """Take a base station's RTCM 3 or UBX, cut anywhere. It corrects the epochs yet to come."""
        self._take_base(self._base.add(data))
        if self._epoch_time > 0 and (problem := self._base.problem):
            self._warn_once(f"the base gives no corrections: {problem}", "base")

    def finish(self) -> list[Position]:
        """Return the rows that were still waiting for input. Nothing may be added afterwards."""
        if not self._pipeline.stages.odometry:
            self._take(self._imu.add(NO_SAMPLES, final=True))
        self._take_epochs(self._rover.finish())
        if math.isnan(self._motion_time):
            self._pipeline.add_epochs(self._epoch_gate.finish())
        return self._rows(final=True)

    def latest(self) -> Position | None:
        """Return the position at the newest sample of motion, once a filter has started."""
        estimate = self._pipeline.stages.latest()
        return _positions([estimate])[0] if estimate else None

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call."""
        warnings, self._warnings = self._warnings, []
        for stage in (self._imu, self._pipeline.stages):
            warnings += stage.take_warnings()
        return warnings

    @property
    def dropped(self) -> dict[str, int]:
        """How much input was not used, by reason."""
        pipeline = self._pipeline.stages
        frames = self._dropped + self._rover.dropped
        frames += Counter({f"{what}, of the base": n for what, n in self._base.dropped.items()})
        if pipeline.odometry:
            frames += pipeline.odometry.dropped
        return frames + self._imu.dropped + pipeline.corrector.dropped + pipeline.sequencer.dropped

    def _take(self, samples: ImuSamples) -> None:
        if len(samples):
            self._motion_time = float(samples.time[-1])
            self._require_one_clock("IMU")
            self._pipeline.add_imu(samples)

    def _can_use(self, aid: str) -> bool:
        if (method := self._config.method) != "auto":
            self._warn_once(f"{method} cannot use the {aid}; auto can")
        return method == "auto"

    def _warn_once(self, warning: str, kind: str = "") -> None:
        if (kind or warning) not in self._told:
            self._warnings.append(warning)
            self._told.add(kind or warning)

    def _gated_odometry(self, samples: OdometrySamples) -> Iterator[OdometrySamples]:
        """Return the samples whose stamps can be believed, with any that an earlier call held."""
        if not (stamped := np.isfinite(samples.time)).all():
            self._dropped["odometry samples without a stamp"] += int(np.sum(~stamped))
            samples = samples[stamped]
        passed: list[tuple[OdometrySamples, int]] = []
        for row, time in enumerate(samples.time.tolist()):
            passed += self._odometry_gate.admit(time, (samples, row), self._epoch_time)
        for block, rows in groupby(passed, itemgetter(0)):
            yield block[np.array([row for _, row in rows])]

    def _rover_hints(self) -> Iterator[Hint]:
        yield Hint(toes_of(self._orbits))
        yield near_the_host(self._motion_time)
        yield near_the_host(host_time())

    def _take_epochs(self, found: list[StationEpoch]) -> None:
        if problem := self._rover.problem:
            self._warn_once(f"the receiver gives no epochs: {problem}", "rover")
        epochs: list[RawEpoch] = []
        for each in found:
            epochs += self._epoch_gate.admit(each.epoch.time, each.epoch, self._motion_time)
            self._epoch_time = epochs[-1].time if epochs else self._epoch_time
        self._require_one_clock("odometry" if self._pipeline.stages.odometry else "IMU")
        if epochs and not self._begun:
            self._begun = True
            self._take_base(self._base.retry())
            self._read_files((epochs[0].time, epochs[0].time + DAY))
        fixes = rtk_fixes(self._rover.pvts) if self._config.gnss.use_rtk_fixes else []
        if self._begun:  # until then they may tell the week
            self._rover.pvts.clear()
            if fixes and self._can_use("known positions"):
                self._pipeline.add_known(fixes)
        self._pipeline.add_epochs(epochs)

    def _take_base(self, found: list[StationEpoch]) -> None:
        epochs = (BaseEpoch(each.epoch, each.position) for each in found)
        self._pipeline.add_base(placed(epochs, self._base_position))

    def _read_files(self, span: tuple[float, float]) -> None:
        """Take in the files that the first epoch has given their time scale or their week."""
        config = self._config.input
        if config.known:
            known = read_known(Path(config.known), span, config.date_order, self._warnings)
            self._pipeline.add_known(known)
        if config.base:
            self._warnings += decode_base(self._base_files, span[0], self._orbits)
            base = base_epochs(self._base_files, self._base_position, span, self._warnings)
            self._pipeline.add_base(base)

    def _require_one_clock(self, sensor: str) -> None:
        """Compare the streams as they first meet; later on, either may pause for any time."""
        lead = self._motion_time - self._epoch_time
        if not self._met and abs(lead) > _FARTHEST:
            raise InputError(
                f"the {sensor}'s stamps are {lead:+.0f} s from the receiver's time; give them as "
                f"GPS seconds since 1980-01-06, or correct them with {sensor.lower()}.time_offset"
            )
        self._met = not math.isnan(lead)

    def _rows(self, *, final: bool = False) -> list[Position]:
        progress = self._pipeline.advance(final=final)
        if not self._pipeline.stages.odometry:
            self._imu.add_observations(progress.observations)
        return _positions(progress.estimates or progress.fixes)


def _positions(rows: Sequence[Estimate | Fix]) -> list[Position]:
    if not rows:
        return []
    track = track_of(rows)
    columns = (track.time, track.lat, track.lon, track.height, *track.sd.T, track.satellites)
    return list(map(Position._make, zip(*(column.tolist() for column in columns), strict=True)))
