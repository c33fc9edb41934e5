"""Reading all the inputs of one walk."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.errors import InputError
from pdr_gnss_fusion.formats.epoch_order import merged
from pdr_gnss_fusion.formats.gnss_files import read_gnss
from pdr_gnss_fusion.formats.imu_table import ImuTable, about, read_imu_table
from pdr_gnss_fusion.formats.inputs import Inputs, find_inputs
from pdr_gnss_fusion.gnss.coverage import assess
from pdr_gnss_fusion.imu import ImuSamples
from pdr_gnss_fusion.recording import Recording
from pdr_gnss_fusion.screening.alignment import align
from pdr_gnss_fusion.screening.clock import Clock, Origin, to_gps_time
from pdr_gnss_fusion.screening.recorded import screen_recorded
from pdr_gnss_fusion.screening.skew import Match
from pdr_gnss_fusion.track import Track
from pdr_gnss_fusion.wording import counted

_LONGEST_PAUSE = 600.0  # s between the parts of one IMU log


def read_recording(paths: Iterable[str | Path], config: Config) -> Recording:
    """Return the walk in some files, folders or bags; raise InputError if it cannot be solved."""
    return read_inputs(find_inputs(paths, config), config)


def read_inputs(inputs: Inputs, config: Config) -> Recording:
    """Return the walk in inputs that have been sorted."""
    sources = Sources(inputs, config)
    sources.require_solvable()
    return sources.recording(sources.aligned(table)[0] if (table := sources.imu()) else None)


def read_inputs_imu(inputs: Inputs, config: Config, warnings: list[str]) -> ImuSamples:
    """Return only the IMU of a walk, on GPS time as far as it tells by itself."""
    sources = Sources(Inputs(imu=inputs.imu, bags=[] if inputs.imu else inputs.bags), config)
    table = sources.imu()
    if table is None:
        raise InputError(
            f"there are no IMU samples in {_listed(inputs.gnss + inputs.bags)}; give an IMU table, "
            "or a bag with a sensor_msgs/Imu topic"
        )
    warnings += sources.warnings
    with about(sources.imu_path, warnings) as notes:
        return to_gps_time(table.samples, table.clock, config, notes)


def require_fixes(track: Track, recording: Recording, warnings: list[str]) -> None:
    """Raise InputError for an empty track, with what is known of the cause."""
    if not len(track):
        causes = "".join(f" ({warning})" for warning in warnings[:1])
        raise InputError(
            f"no position came of {counted(len(recording.epochs), 'epoch')}{causes}; "
            "'pdr-gnss inspect' says what the recording lacks, and --method spp needs the least"
        )


class Sources:
    """The stages of reading, apart, so that `inspect` can go on past one that fails."""

    def __init__(self, inputs: Inputs, config: Config) -> None:
        self._inputs, self._config = inputs, config
        self.gnss = read_gnss(inputs.gnss)
        self.warnings = inputs.warnings + self.gnss.warnings
        self._subframes = list(self.gnss.subframes())
        self._bagged: list[tuple[Path, ImuSamples]] = []
        if inputs.bags:
            self._add_bags()

    @property
    def imu_path(self) -> Path:
        """The first file that holds IMU samples."""
        return self._inputs.imu[0] if self._inputs.imu else self._bagged[0][0]

    def require_solvable(self) -> None:
        """Raise InputError unless the GNSS can give positions."""
        inputs, gnss = self._inputs, self.gnss
        if not (inputs.gnss or inputs.bags):
            cause = "".join(f" ({warning})" for warning in inputs.warnings[:1])
            raise InputError(
                f"there is no GNSS beside {_listed(inputs.imu)}{cause}; add the UBX log or RINEX "
                "files, or use 'pdr-gnss steps' for dead reckoning alone"
            )
        if not gnss.epochs and inputs.bags:
            raise InputError(
                f"{_listed(inputs.bags)} has no raw GNSS measurements; record the topics rxmraw "
                "and rxmsfrb, with UBX-RXM-RAWX and UBX-RXM-SFRBX enabled on the receiver"
            )
        if not gnss.epochs:
            raise InputError(gnss.problem)
        coverage = assess(gnss.epochs, gnss.orbits)
        if coverage.problem:
            raise InputError(f"{_listed(inputs.gnss + inputs.bags)}: {coverage.problem}")
        self.warnings += coverage.warnings

    def imu(self) -> ImuTable | None:
        """Return the screened IMU on its own clock. A table wins over a bag."""
        config = self._config
        parts = [(path, read_imu_table(path, config, self.warnings)) for path in self._inputs.imu]
        if parts and self._bagged:
            self.warnings.append(
                f"{parts[0][0]} is used in place of the IMU in {self._bagged[0][0]}"
            )
        for path, samples in [] if parts else self._bagged:
            with about(path, self.warnings) as notes:
                screened = screen_recorded(samples, config.imu, notes)
            scale = "counter" if config.input.time_scale == "counter" else "gps"
            parts.append((path, ImuTable(*screened, Clock(Origin.GPS, scale))))
        if not parts and self._inputs.passed_over:
            self.warnings.append(
                f"{_listed(self._inputs.passed_over)} was not taken for an IMU table; if it is "
                "one, give it by name"
            )
        return _joined(parts) if parts else None

    def aligned(self, table: ImuTable) -> tuple[ImuSamples, Match]:
        """Return the IMU on the time of the GNSS, and what its motion said of its stamps."""
        gnss = self.gnss
        with about(self.imu_path, self.warnings) as notes:
            return align(table.samples, table.clock, gnss.epochs, gnss.orbits, self._config, notes)

    def recording(self, imu: ImuSamples | None) -> Recording:
        """Return all that was read."""
        gnss = self.gnss
        return Recording(
            imu, gnss.epochs, gnss.orbits, gnss.receiver_track, self.warnings, self._subframes
        )

    def _add_bags(self) -> None:
        from pdr_gnss_fusion.formats.bag_reader import read_bag

        gnss = self.gnss
        epochs = [(path, gnss.epochs) for path in self._inputs.gnss[:1]]
        for path in self._inputs.bags:
            bag = read_bag(path, self._config)
            self.warnings += bag.warnings
            epochs.append((path, bag.epochs))
            for item in bag.orbits:
                gnss.orbits.add(item)
            gnss.receiver_track = gnss.receiver_track or bag.receiver_track
            self._subframes += bag.subframes
            if bag.imu is not None and len(bag.imu):
                self._bagged.append((path, bag.imu))
        gnss.epochs = merged(epochs, self.warnings)
        self._subframes.sort(key=lambda entry: entry[0])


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
        if not (alike and 0 < pause < _LONGEST_PAUSE):
            raise InputError(
                f"{one} and {other} both hold an IMU, and one does not continue the other; give "
                "the one to use by name, or use --jobs for separate walks"
            )
    return replace(parts[0][1], samples=ImuSamples.join([table.samples for _, table in parts]))


def _listed(paths: list[Path]) -> str:
    return ", ".join(map(str, paths[:3])) + (" and others" if paths[3:] else "")
