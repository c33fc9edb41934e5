"""Choosing among a walk's sources of odometry, pressure and known positions, and reading them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.tables.aid_columns import Aid
from pdr_gnss_fusion.intake.aiding.file_choice import AidFile, preferred
from pdr_gnss_fusion.intake.aiding.known_positions import parse_start, read_known
from pdr_gnss_fusion.intake.aiding.odometry import read_odometry
from pdr_gnss_fusion.intake.aiding.pressure import screen_pressure
from pdr_gnss_fusion.intake.aiding.stamps import Span, Tie, placed, read_table, within_reach
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock, Origin
from pdr_gnss_fusion.intake.imu_table import LONGEST_PAUSE, about

if TYPE_CHECKING:
    from pdr_gnss_fusion.formats.android.phone_log import PhoneLog

_Samples = TypeVar("_Samples", OdometrySamples, PressureSamples)
START = "--start"
_HELD = {"odometry": "odometry", "barometer": "a barometer"}


class Use(NamedTuple):
    """What became of one source."""

    kind: str
    source: str
    objection: str = ""  # why it is not used


class Aids:
    """A table wins over a phone's log or a bag. Known positions add up."""

    def __init__(self, files: list[AidFile], config: Config, warnings: list[str]) -> None:
        self.uses: list[Use] = []
        self.phones: list[PhoneLog] = []
        self._bagged_odometry: list[tuple[Path, OdometrySamples]] = []
        self._bagged_pressure: list[tuple[Path, PressureSamples]] = []
        self._bagged_known: list[tuple[Path, list[KnownPosition]]] = []
        self.ties: list[Tie] = []  # of the sensors that have been placed
        self._config, self._warnings = config, warnings
        self._start = parse_start(config.input.start)
        self._files = [file for file in files if not file.objection]
        for file in files:
            if file.objection:
                self.uses.append(Use("odometry", str(file.view.path), f"it {file.objection}"))
                warnings.append(f"skipped {file.view.path}, which {file.objection}")

    def add_bag(self, path: Path, bag: Recording) -> None:
        """Take what a bag holds, which is already on GPS time."""
        if bag.odometry:
            self._bagged_odometry.append((path, bag.odometry))
        if bag.pressure:
            self._bagged_pressure.append((path, bag.pressure))
        if bag.known:
            self._bagged_known.append((path, bag.known))

    @property
    def replaces_imu(self) -> bool:
        """Whether there is odometry that is meant to be used, whatever becomes of the IMU."""
        meant = any(file.meant and file.view.aid is not Aid.PRESSURE for file in self._files)
        return self._config.method == "auto" and (meant or bool(self._bagged_odometry))

    def used(self, kind: str) -> str:
        """Return the first source of a kind that has been taken, or nothing."""
        return next((u.source for u in self.uses if u.kind == kind and not u.objection), "")

    def odometry(self, span: Span, imu: Path | None) -> OdometrySamples | None:
        """Return the odometry on GPS time. `imu` is the file of a usable IMU, if there is one."""
        files = []
        for file in self._files:
            if file.view.aid is Aid.STEPS and not file.named and (imu or self._bagged_odometry):
                other = imu or self._bagged_odometry[0][0]
                why = f"{other} is used; give the steps by name to use them"
                ours = file.view.path.name.endswith(".steps.csv")  # as --save-steps names them
                self._pass_over("odometry", file.view.path, why, quietly=ours)
            elif file.view.aid is not Aid.PRESSURE:
                # `folder/*` names the steps of earlier runs too.
                files.append(
                    replace(file, meant=False) if imu and file.view.aid is Aid.STEPS else file
                )
        read = partial(self._odometry, span)
        bagged = self._overlapping("odometry", self._bagged_odometry, span)
        samples = self._first_usable("odometry", files, read, bagged)
        source = self.used("odometry")
        # A bag that holds both has said so itself.
        if imu and source not in ("", str(imu)) and self._config.method == "auto":
            self._warnings.append(
                f"auto uses the odometry in {source} in place of the IMU in {imu}"
            )
        return samples

    def pressure(self, span: Span) -> PressureSamples | None:
        """Return the barometer's readings on GPS time."""
        files = [file for file in self._files if file.view.aid is Aid.PRESSURE]
        others = self._phone_pressure(span) + self._overlapping(
            "barometer", self._bagged_pressure, span
        )
        return self._first_usable("barometer", files, partial(self._pressure, span), others)

    def known(self, span: Span) -> list[KnownPosition]:
        """Return all known positions, given the first and last time of the whole recording."""
        config, sources = self._config.input, []
        if self._start:
            sources.append((START, [self._start._replace(time=span[0])]))
        if config.known:
            path = Path(config.known)
            sources.append((str(path), read_known(path, span, config.date_order, self._warnings)))
        sources += [(str(path), positions) for path, positions in self._bagged_known]
        self.uses += [Use("known", source) for source, _ in sources]
        # A bag that was converted with the same options holds them already.
        once = {(round(p.time, 3), p.lat, p.lon): p for _, own in sources[::-1] for p in own}
        return sorted(once.values(), key=lambda position: position.time)

    def _first_usable(
        self,
        kind: str,
        files: list[AidFile],
        read: Callable[[AidFile], _Samples],
        others: Sequence[tuple[Path, _Samples]],
    ) -> _Samples | None:
        """Return the samples of the preferred tables, or else of the other sources."""
        chosen, samples, used = preferred(files), None, []
        paths = [file.view.path for file in chosen]
        for group in (paths, [path for path, _ in others]):
            try:
                if group and samples is None:
                    parts = (
                        list(zip(paths, map(read, chosen), strict=True))
                        if group is paths
                        else others
                    )
                    samples, used = _joined(kind, parts), group
                    self.uses += [Use(kind, str(path)) for path in group]
                elif group:
                    self._pass_over(kind, group[0], f"{used[0]} is used")
            except InputError as error:
                if group is paths and any(file.meant for file in chosen):
                    self.uses += [Use(kind, str(path), "it is faulty") for path in group]
                    raise
                self._leave_out(kind, group, error)
        for file in files:
            if file not in chosen:
                self._pass_over(kind, file.view.path, f"{paths[0]} comes first")
        return samples

    def _odometry(self, span: Span, file: AidFile) -> OdometrySamples:
        offset = self._config.odometry.time_offset
        with about(file.view.path, self._warnings) as notes:
            samples, clock = read_odometry(file.view, self._config.input, notes)
            ties = [t for t in self.ties if t.origin is Origin.COUNTER and not offset]
            time, origin, tie = placed(samples.time, clock, offset, span, ties)
            together = offset + span[0] - time[0]
            remedy = f"set odometry.time_offset (it is {together:.3f} if both started together)"
            kept = within_reach("odometry", time, span, remedy, notes)
            if tie:
                notes.append(
                    "the stamps have no date, and are taken to be on the IMU's counter; set "
                    f"odometry.time_offset={time[0] - samples.time[0]:.3f} to confirm it"
                )
            elif origin is Origin.COUNTER:
                self.ties.append(Tie(file.view.path, origin, samples.time, time - samples.time))
            return replace(samples, time=time)[kept]

    def _pressure(self, span: Span, file: AidFile) -> PressureSamples:
        with about(file.view.path, self._warnings) as notes:
            time, clock, values = read_table(file.view, self._config.input, notes)
            # A table in GPS seconds has been put on GPS time by its maker.
            ties = [t for t in self.ties if t.origin is not Origin.GPS or not file.meant]
            return _on_gps_time(time, values["pressure"], clock, span, ties, notes)

    def _phone_pressure(self, span: Span) -> list[tuple[Path, PressureSamples]]:
        parts = []
        for log in self.phones:
            if log.barometer is None:
                continue
            from pdr_gnss_fusion.intake.phone_logs import sensor_stamps

            time, clock = sensor_stamps(log.barometer, self.phones)
            ties = [tie for tie in self.ties if tie.path == log.path]
            try:
                with about(log.path, self._warnings) as notes:
                    own = _on_gps_time(time, log.barometer.values, clock, span, ties, notes)
                parts.append((log.path, own))
            except InputError as error:
                self._leave_out("barometer", [log.path], error)
        return parts

    def _overlapping(
        self, kind: str, parts: list[tuple[Path, _Samples]], span: Span
    ) -> list[tuple[Path, _Samples]]:
        """Return those of the bags' samples that overlap the GNSS."""
        kept = []
        remedy = "set odometry.time_offset" if kind == "odometry" else "check its stamps"
        for path, samples in parts:
            try:
                with about(path, self._warnings):
                    within_reach(kind, samples.time, span, remedy, [])
                kept.append((path, samples))
            except InputError as error:
                self._leave_out(kind, [path], error)
        return kept

    def _pass_over(self, kind: str, path: Path, why: str, *, quietly: bool = False) -> None:
        self.uses.append(Use(kind, str(path), why))
        if not quietly:
            self._warnings.append(f"skipped the {kind} in {path}: {why}")

    def _leave_out(self, kind: str, paths: list[Path], error: InputError) -> None:
        self.uses += [Use(kind, str(path), "it is faulty") for path in paths]
        self._warnings.append(f"the {kind} is left out: {error}")


def _on_gps_time(
    time: Floats, logged: Floats, clock: Clock, span: Span, ties: list[Tie], warnings: list[str]
) -> PressureSamples:
    samples = screen_pressure(time, logged, warnings)
    time = placed(samples.time, clock, 0.0, span, ties)[0]
    remedy = "stamp it in GPS or Unix time, or by the same counter as the IMU"
    return replace(samples, time=time)[within_reach("barometer", time, span, remedy, warnings)]


def _joined(kind: str, parts: Sequence[tuple[Path, _Samples]]) -> _Samples:
    """Return the parts of one log as one."""
    parts = sorted(parts, key=lambda part: float(part[1].time[0]))
    for (one, before), (other, after) in pairwise(parts):
        if not 0 < after.time[0] - before.time[-1] < LONGEST_PAUSE:
            raise InputError(
                f"{one} and {other} both hold {_HELD[kind]}, and one does not "
                "continue the other; give the one to use by name"
            )
    first = parts[0][1]
    return type(first)(
        *(np.concatenate([getattr(own, field.name) for _, own in parts]) for field in fields(first))
    )
