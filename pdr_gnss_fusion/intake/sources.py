"""Reading all the inputs of one walk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from pdr_gnss_fusion.base.aiding import OdometrySamples
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import asides, counted
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.gnss.coverage import ADD_ORBITS, NEEDED, Coverage, Source, assess
from pdr_gnss_fusion.gnss.measurements import BaseEpoch
from pdr_gnss_fusion.gnss.time import DAY, gps_from_unix
from pdr_gnss_fusion.intake.aiding.aids import Aids
from pdr_gnss_fusion.intake.aiding.doppler_check import disagreement
from pdr_gnss_fusion.intake.aiding.stamps import Span, Tie
from pdr_gnss_fusion.intake.base_station import (
    base_epochs,
    decode_base,
    placed,
    stated_position,
    why_useless,
)
from pdr_gnss_fusion.intake.clocks.imu_gnss_agreement import Finding
from pdr_gnss_fusion.intake.clocks.recorded_motion import GnssLogMotion
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock, Origin, settled, to_gps_time
from pdr_gnss_fusion.intake.clocks.time_alignment import place
from pdr_gnss_fusion.intake.epoch_order import merged
from pdr_gnss_fusion.intake.gnss_files import GnssFiles, yielded
from pdr_gnss_fusion.intake.imu_table import LONGEST_PAUSE, ImuTable, about, read_imu_tables
from pdr_gnss_fusion.intake.input_kinds import Inputs
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.rtcm_week import Hint, stated_date
from pdr_gnss_fusion.intake.rtk_fixes import rtk_fixes

if TYPE_CHECKING:
    from pdr_gnss_fusion.formats.android.phone_log import PhoneLog


def read_recording(paths: Iterable[str | Path], config: Config) -> Recording:
    """Return the walk in some files, folders or bags; raise InputError if it cannot be solved."""
    return read_inputs(find_inputs(paths, config), config)


def read_inputs(inputs: Inputs, config: Config) -> Recording:
    """Return the walk in inputs that have been sorted."""
    sources = Sources(inputs, config)
    sources.require_solvable()
    try:
        imu = sources.aligned(table)[0] if (table := sources.imu()) else None
    except InputError as error:
        if not sources.does_without_imu(error):
            raise
        imu = None
    return sources.recording(imu)


def read_inputs_imu(inputs: Inputs, config: Config, warnings: list[str]) -> ImuSamples:
    """Return only the IMU of a walk, on GPS time as far as it tells by itself."""
    own = Inputs(tables=inputs.tables, warnings=inputs.warnings)
    if not inputs.tables:
        own = replace(own, phones=inputs.phones, bags=inputs.bags)
    sources = Sources(own, config.updated({"input.fetch_orbits": False}))
    table = sources.imu()
    if table is None:
        raise InputError(
            f"there are no IMU samples in {_listed(inputs.receivers or inputs.files)}; give an "
            "IMU table, a GnssLogger log with Sensors switched on, or a bag with a sensor_msgs/Imu "
            f"topic{asides(inputs.warnings[:3])}"
        )
    warnings += sources.warnings
    with about(sources.imu_path, warnings) as notes:
        return to_gps_time(table.samples, table.clock, config, notes)


def require_fixes(track: Track, recording: Recording, warnings: list[str]) -> None:
    """Raise InputError for an empty track, with what is known of the cause."""
    if not len(track):
        causes = asides(warnings[:1])
        raise InputError(
            f"no position came of {counted(len(recording.epochs), 'epoch')}{causes}; "
            "'pdr-gnss inspect' says what the recording lacks, and --method spp needs the least"
        )


class Sources:
    """The stages of reading, apart, so that `inspect` can go on past one that fails."""

    def __init__(self, inputs: Inputs, config: Config) -> None:
        self._inputs, self._config = inputs, config
        self._base_position, self._date = stated_position(config), stated_date(config.input.date)
        files, self._base_files = GnssFiles(inputs.gnss), GnssFiles(inputs.base)
        files.decode(self._date, self._other_hints)
        self.gnss = gnss = files.of_one_walk()
        self.warnings = inputs.warnings + gnss.warnings
        self.rtk_fixes = rtk_fixes(gnss.pvts)
        self.aids = Aids(inputs.aids, config, self.warnings)
        self._subframes = list(self.gnss.subframes())
        self._bagged: list[tuple[Path, ImuSamples]] = []
        self._phones: list[PhoneLog] = []
        self._bagged_base: list[tuple[Path, list[BaseEpoch]]] = []
        from_rtcm, gnss.epochs = (gnss.epochs, []) if gnss.rtcm_path else ([], gnss.epochs)
        if inputs.phones:
            self._add_phones()
        if inputs.bags:
            self._add_bags(has_rover=bool(gnss.epochs or from_rtcm))
        if gnss.rtcm_path and gnss.epochs:
            self.warnings.append(yielded(gnss.rtcm_path))
        gnss.epochs = gnss.epochs or from_rtcm
        if inputs.base and gnss.epochs:
            self.warnings += decode_base(self._base_files, gnss.epochs[0].time, gnss.orbits)
        self._subframes.sort(key=lambda entry: entry[0])
        if inputs.nmea and self.gnss.epochs and not self.gnss.receiver_track:
            from pdr_gnss_fusion.intake.phone_logs import nmea_fixes

            self.gnss.receiver_track = nmea_fixes(inputs.nmea[0], self.gnss.epochs, self.warnings)
        if config.input.fetch_orbits and self.gnss.epochs:
            self._fetch_orbits()

    @property
    def imu_path(self) -> Path:
        """The first file that holds IMU samples."""
        return self._imu_paths[0]

    @property
    def _imu_paths(self) -> list[Path]:
        phones = [log.path for log in self._phones if log.accel]
        return self._inputs.imu + phones + [path for path, _ in self._bagged]

    def require_solvable(self) -> None:
        """Raise InputError unless the GNSS can give positions."""
        inputs, gnss = self._inputs, self.gnss
        cause = asides((gnss.unread_orbits + inputs.warnings)[:3])
        if not inputs.receivers:
            alone = ", or use 'pdr-gnss steps' for dead reckoning alone"
            aids = [file.view.path for file in inputs.aids]
            raise InputError(
                f"there is no GNSS beside {_listed(inputs.imu or aids)}{cause}; add the "
                f"GnssLogger log, UBX log or RINEX files{alone * bool(inputs.imu)}"
            )
        if not gnss.epochs and inputs.bags:
            raise InputError(
                f"{_listed(inputs.bags)} has no raw GNSS measurements; record the topics rxmraw "
                "and rxmsfrb, with UBX-RXM-RAWX and UBX-RXM-SFRBX enabled on the receiver, or "
                f"its RTCM 3 on rover/rtcm{asides(self.warnings[:1])}"
            )
        if not gnss.epochs:
            raise InputError(f"{gnss.problem}{asides(inputs.warnings[:3])}")
        fetched = self._config.input.fetch_orbits
        coverage = assess(gnss.epochs, gnss.orbits, gnss.source, fetched=fetched)
        if coverage.problem:
            problem = self._with_orbit_source(coverage)
            raise InputError(f"{_listed(inputs.receivers)}: {problem}{cause}")
        self.warnings += coverage.warnings

    def imu(self) -> ImuTable | None:
        """Return the screened IMU on its own clock. A table wins over a phone's log or a bag."""
        config = self._config
        parts = read_imu_tables(self._inputs.tables, config, self.warnings)
        if parts and (others := self._imu_paths[len(self._inputs.imu) :]):
            self.warnings.append(f"{parts[0][0]} is used in place of the IMU in {others[0]}")
        if self._phones and not parts:
            from pdr_gnss_fusion.intake.phone_logs import phone_imus

            parts = phone_imus(self._phones, config, self.warnings)
        for path, samples in [] if parts else self._bagged:
            clock = Clock(Origin.GPS, "counter" if config.input.time_scale == "counter" else "gps")
            with about(path, self.warnings) as notes:
                parts.append((path, ImuTable.screened(samples, config.imu, clock, notes)))
        if not parts and self._inputs.passed_over:
            self.warnings.append(
                f"{_listed(self._inputs.passed_over)} was not taken for an IMU table; if it is "
                "one, give it by name"
            )
        return _joined(parts) if parts else None

    def aligned(self, table: ImuTable) -> tuple[ImuSamples, Finding]:
        """Return the IMU on the time of the GNSS, and what its motion said of its stamps."""
        gnss, config, own = self.gnss, self._config, table.samples
        with about(self.imu_path, self.warnings) as notes:
            imu, finding = place(own, table.clock, gnss.epochs, gnss.orbits, config, notes)
        origin = settled(table.clock, own.time, config.imu.time_offset, self.span()).origin
        self.aids.ties.append(Tie.of_imu(self.imu_path, own.time, table.clock, imu.time, origin))
        return imu, finding

    def span(self, motion: ImuSamples | OdometrySamples | None = None) -> Span:
        """Return the first and last time of the GNSS, or of it and a source of motion."""
        epochs = self.gnss.epochs
        ends = [epochs[0].time, epochs[-1].time, *(motion.time[[0, -1]].tolist() if motion else ())]
        return min(ends), max(ends)

    def odometry(self, imu: ImuSamples | None) -> OdometrySamples | None:
        """Return the odometry on GPS time, given the aligned IMU."""
        usable = imu is not None and imu.gyro is not None
        samples = self.aids.odometry(self.span(), self.imu_path if usable else None)
        if samples and self._config.method == "auto":
            motion = GnssLogMotion(self.gnss.epochs, self.gnss.orbits, self._config)
            if doubt := disagreement(samples, motion, self._config.odometry.time_offset):
                self.warnings.append(f"{self.aids.used('odometry')}: {doubt}")
        return samples

    def does_without_imu(self, error: InputError) -> bool:
        """Tell, and warn, if a faulty IMU only came along with odometry or a phone's GNSS."""
        if self.aids.replaces_imu:
            self.warnings.append(f"the IMU is left out: {error}")
            return True
        if not any(log.ranges and log.path == self.imu_path for log in self._phones):
            return False
        self.warnings.append(f"the phone's sensors are left out: {error}")
        return True

    def recording(self, imu: ImuSamples | None) -> Recording:
        """Read the aids, and return all that was read."""
        gnss, odometry = self.gnss, self.odometry(imu)
        return Recording(
            imu,
            gnss.epochs,
            gnss.orbits,
            gnss.receiver_track,
            self.warnings,
            self._subframes,
            odometry,
            self.aids.pressure(self.span()),
            self.aids.known(self.span(odometry or imu)),
            self.base(),
            self.rtk_fixes,
        )

    def base(self) -> list[BaseEpoch]:
        """Return the base's epochs. One that was asked for must be of use; a bag's need not."""
        gnss, config, paths = self.gnss, self._config, self._inputs.base
        if not paths:
            epochs = [each for _, own in self._bagged_base for each in own]
            if self._base_position is not None and not epochs:
                self.warnings.append("input.base_position is set, but there is no base; add --base")
            return placed(epochs, self._base_position)
        epochs = base_epochs(self._base_files, self._base_position, self.span(), self.warnings)
        if reason := why_useless(epochs, gnss.epochs, gnss.orbits, config):
            raise InputError(f"the base {_listed(paths)} cannot serve this walk: {reason}")
        for path, _ in self._bagged_base[:1]:
            self.warnings.append(f"{paths[0]} is used in place of the base in {path}")
        return epochs

    def _other_hints(self) -> Iterator[Hint]:
        """Yield what the base and the IMU's tables tell of the date, on either time scale."""
        yield from self._base_files.hints()
        with suppress(InputError):  # it is raised again when the IMU is read
            tables = read_imu_tables(self._inputs.tables, self._config, [])
            stamps = [float(table.samples.time[0]) for _, table in tables]
            yield Hint([*stamps, *map(gps_from_unix, stamps)], DAY / 2)

    def _with_orbit_source(self, coverage: Coverage) -> str | None:
        """Return the problem, and where orbits are published if it is their lack."""
        lacking = len(coverage.with_orbits) < NEEDED and str(coverage.problem).endswith(ADD_ORBITS)
        if not lacking or self._config.input.fetch_orbits:
            return coverage.problem
        from pdr_gnss_fusion.intake.orbit_archive import addresses

        address = addresses(self._config.input, self.gnss.epochs[0].time)[0]
        folder, _, name = address.rpartition("/")
        cause, _, remedy = str(coverage.problem).partition(";")
        if any(log.has_satellite_states for log in self._phones):
            cause += " (the satellite positions in the Raw rows are not used)"
        return (
            f"{cause};{remedy}, such as {name} from {folder}/, which --fetch-orbits (the "
            "parameter input.fetch_orbits) downloads"
        )

    def _fetch_orbits(self) -> None:
        from pdr_gnss_fusion.intake.orbit_archive import fetch_orbits

        gnss = self.gnss
        try:
            for item in fetch_orbits(gnss.epochs, self._config.input, self.warnings):
                gnss.orbits.add(item)
        except InputError as error:
            if assess(gnss.epochs, gnss.orbits).problem:
                raise
            self.warnings.append(f"only the recording's own orbits are used, as {error}")

    def _add_phones(self) -> None:
        from pdr_gnss_fusion.formats.android.phone_log import read_phone_log
        from pdr_gnss_fusion.intake.phone_logs import add_gnss

        self._phones = [read_phone_log(path, self.warnings) for path in self._inputs.phones]
        self.aids.phones = self._phones
        add_gnss(self.gnss, self._inputs.gnss, self._phones, self.warnings)
        self._subframes += [entry for log in self._phones for entry in log.subframes]

    def _add_bags(self, *, has_rover: bool) -> None:
        from pdr_gnss_fusion.intake.bag_recording import read_bag

        gnss = self.gnss
        epochs = [(path, gnss.epochs) for path in (self._inputs.gnss + self._inputs.phones)[:1]]
        for path in self._inputs.bags:
            bag = read_bag(path, self._config, gnss.orbits, has_rover=has_rover)
            self._bagged_base += [(path, bag.base)] * bool(bag.base)
            self.rtk_fixes = self.rtk_fixes or bag.rtk_fixes
            self.warnings += bag.warnings
            epochs.append((path, bag.epochs))
            gnss.source = Source.BAG if bag.epochs else gnss.source
            for item in bag.orbits:
                gnss.orbits.add(item)
            gnss.receiver_track = gnss.receiver_track or bag.receiver_track
            self._subframes += bag.subframes
            self.aids.add_bag(path, bag)
            if bag.imu is not None and len(bag.imu):
                self._bagged.append((path, bag.imu))
        gnss.epochs = merged(epochs, self.warnings)


def _joined(parts: list[tuple[Path, ImuTable]]) -> ImuTable:
    """Return the parts of one log as one."""
    if len(parts) == 1:
        return parts[0][1]
    parts.sort(key=lambda part: part[1].samples.time[0])
    for (one, before), (other, after) in pairwise(parts):
        pause = after.samples.time[0] - before.samples.time[-1]
        alike = (before.clock, before.samples.gyro is None) == (
            after.clock,
            after.samples.gyro is None,
        )
        if not (alike and 0 < pause < LONGEST_PAUSE):
            raise InputError(
                f"{one} and {other} both hold an IMU, and one does not continue the other; give "
                "the one to use by name, or use --jobs for separate walks"
            )
    return replace(parts[0][1], samples=ImuSamples.join([table.samples for _, table in parts]))


def _listed(paths: list[Path]) -> str:
    return ", ".join(map(str, paths[:3])) + (" and others" if paths[3:] else "")
