"""Say what a recording holds and lacks, and whether it can be solved."""

import math
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.geodesy import to_geodetic
from pdr_gnss_fusion.base.imu import GAP, ImuSamples
from pdr_gnss_fusion.cli import console, options
from pdr_gnss_fusion.formats.recording import Recording, aids_in_words
from pdr_gnss_fusion.gnss.coverage import assess
from pdr_gnss_fusion.gnss.measurements import BaseEpoch
from pdr_gnss_fusion.gnss.orbits import Ionosphere, Orbits
from pdr_gnss_fusion.gnss.satellites import NAMES
from pdr_gnss_fusion.intake.clocks.stamp_origin import describe_span, on_gps_time, settled
from pdr_gnss_fusion.intake.gnss_files import GnssLog
from pdr_gnss_fusion.intake.imu_table import ImuTable
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.rtk_fixes import rtk_fixes
from pdr_gnss_fusion.intake.screening.plausibility import clipping
from pdr_gnss_fusion.intake.screening.units import sample_period
from pdr_gnss_fusion.intake.sources import Sources
from pdr_gnss_fusion.odometry.increments import LONGEST_GAP

Row = tuple[str, str]
_Aid = TypeVar("_Aid")
_MOST_PLACES = 5  # of a base
_NO_IMU = "the others need a 6-axis IMU."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_inputs(parser)
    options.add_settings(parser)


def run(args: Namespace) -> int:
    """Run the command."""
    config = options.config_from(args)
    inputs = find_inputs(args.inputs, config)
    kinds = (
        ("GNSS", inputs.gnss),
        ("phone", inputs.phones),
        ("IMU", inputs.imu),
        ("bag", inputs.bags),
        *((file.view.aid.value, [file.view.path]) for file in inputs.aids),
        ("known", inputs.known),
        ("base", inputs.base),
    )
    _section("Files", [(kind, str(path)) for kind, paths in kinds for path in paths])
    sources = Sources(inputs, config)
    gnss = sources.gnss
    _section("GNSS", list(_gnss_rows(gnss)))

    problems = []
    try:
        sources.require_solvable()
    except InputError as error:
        problems.append(str(error))
    imu = None
    try:
        table = sources.imu()
        span = (gnss.epochs[0].time, gnss.epochs[-1].time) if gnss.epochs else None
        _section("IMU", list(_imu_rows(table, span)) if table else [("samples", "none")])
        if table and not problems:
            imu, motion = sources.aligned(table)
            _section("Together", [*_overlap_rows(imu, gnss), ("motion", motion.value)])
    except InputError as error:
        if not sources.does_without_imu(error):
            problems.append(str(error))
    try:
        _section("Base", list(_base_rows(sources.base() if gnss.epochs else [])))
    except InputError as error:
        problems.append(str(error))
    recording = _show_aids(sources, imu, config.method, problems)

    _section("Warnings", [("-", warning) for warning in dict.fromkeys(sources.warnings)])
    if problems:
        _section("It cannot be solved", [("-", problem) for problem in problems])
        return 0
    fused = imu is not None and imu.gyro is not None
    aids = aids_in_words(recording)
    if fused:
        console.show("It can be solved by every method." + f" Only auto uses {aids}." * bool(aids))
    elif aids:
        console.show(f"It can be solved by auto, with {aids}, and by spp; {_NO_IMU}")
    else:
        console.show(f"It can be solved by auto and spp, from GNSS alone; {_NO_IMU}")
    return 0


def _show_aids(
    sources: Sources, imu: ImuSamples | None, method: str, problems: list[str]
) -> Recording:
    """Read each aid by itself, and show what becomes of its sources. Return the sound ones."""

    def attempt(read: Callable[[], _Aid]) -> _Aid | None:
        try:
            return read() if sources.gnss.epochs else None
        except InputError as error:
            problems.append(str(error))
            return None

    aids = sources.aids
    odometry = attempt(lambda: sources.odometry(imu))
    pressure = attempt(lambda: aids.pressure(sources.span()))
    known = attempt(lambda: aids.known(sources.span(odometry or imu))) or []
    used = "used" if method == "auto" else f"not used: {method} cannot, auto can"
    for title, kind, rows in (
        ("Odometry", "odometry", _odometry_rows(odometry) if odometry else ()),
        ("Barometer", "barometer", _pressure_rows(pressure) if pressure else ()),
        ("Known positions", "known", _known_rows(known) if known else ()),
    ):
        verdicts = [
            ("source", f"{use.source}: {f'not used: {use.objection}' if use.objection else used}")
            for use in aids.uses
            if use.kind == kind
        ]
        _section(title, [*verdicts, *rows])
    return Recording(imu, [], Orbits(), odometry=odometry, pressure=pressure, known=known)


def _span_row(time: Floats) -> Row:
    return "span", f"{describe_span(time[0], time[-1])}, {time[-1] - time[0]:.0f} s"


def _odometry_rows(samples: OdometrySamples) -> Iterator[Row]:
    yield _span_row(samples.time)
    yield from _rate_rows("samples", samples.time, LONGEST_GAP)
    parts = {"poses": samples.pose, "twists": samples.twist}
    yield "holds", " and ".join(name for name, own in parts.items() if np.isfinite(own).any())


def _pressure_rows(samples: PressureSamples) -> Iterator[Row]:
    yield _span_row(samples.time)
    yield from _rate_rows("samples", samples.time, LONGEST_GAP)
    yield "pressure", f"{samples.pressure.min():.0f} to {samples.pressure.max():.0f} Pa"


def _known_rows(positions: list[KnownPosition]) -> Iterator[Row]:
    time, lat, lon, height, sd = np.array(positions).T
    yield _span_row(time)
    yield "positions", f"{len(time)}, the first at {lat[0]:.6f}, {lon[0]:.6f}"
    yield "heights", f"{np.isfinite(height).sum()}, taken as above the WGS-84 ellipsoid"
    yield "deviation", f"typically {np.median(sd):.3g} m"


def _base_rows(epochs: list[BaseEpoch]) -> Iterator[Row]:
    if not epochs:
        return
    time = np.array([each.epoch.time for each in epochs])
    yield _span_row(time)
    yield from _rate_rows("epochs", time, 0)
    tracked = Counter(n // 100 for n in {n for x in epochs for n in x.epoch.satellite.tolist()})
    yield "tracked", ", ".join(f"{tracked[n]} {name}" for n, name in NAMES.items() if tracked[n])
    places = dict.fromkeys(tuple(x.position) for x in epochs if x.position is not None)
    for place in list(places)[:_MOST_PLACES]:
        lat, lon, height = to_geodetic(np.array(place)).tolist()
        yield "position", f"{math.degrees(lat):.9f},{math.degrees(lon):.9f},{height:.3f}"


def _section(title: str, rows: list[Row]) -> None:
    if rows:
        width = max(len(name) for name, _ in rows)
        console.show("\n".join([title, *(f"  {name:{width}}  {text}" for name, text in rows), ""]))


def _gnss_rows(gnss: GnssLog) -> Iterator[Row]:
    if gnss.epochs:
        time = np.array([epoch.time for epoch in gnss.epochs])
        yield _span_row(time)
        yield from _rate_rows("epochs", time, 0)
        coverage = assess(gnss.epochs, gnss.orbits)
        for system, name in NAMES.items():
            tracked, first_band, with_orbits = (
                sum(number // 100 == system for number in numbers)
                for numbers in (coverage.tracked, coverage.first_band, coverage.with_orbits)
            )
            if tracked:
                yield name, f"{tracked} tracked, {first_band} on L1, {with_orbits} with an orbit"
        for name, field in (("Doppler", "doppler"), ("carrier", "phase")):
            values = np.concatenate([getattr(epoch, field) for epoch in gnss.epochs])
            share = np.count_nonzero(np.isfinite(values)) / max(len(values), 1)
            yield name, f"in {share:.0%} of the signals"
    else:
        yield "epochs", "none"
    orbits = [item for item in gnss.orbits if not isinstance(item, Ionosphere)]
    counts = Counter(number // 100 for number in {orbit.satellite for orbit in orbits})
    listed = ", ".join(
        f"{counts[system]} {name}" for system, name in NAMES.items() if counts[system]
    )
    if orbits:
        toes = [orbit.toe for orbit in orbits]
        yield "orbits", f"{listed}; for {describe_span(min(toes), max(toes))}"
    else:
        yield "orbits", "none"
    if gnss.receiver_track:
        yield "own fixes", f"{len(gnss.receiver_track)} by the receiver"
    if fixes := rtk_fixes(gnss.pvts):
        yield "RTK fixed", f"{len(fixes)} of them, which gnss.use_rtk_fixes takes as known"
    if biases := gnss.glonass_biases:
        listed = ", ".join(f"{bias:.2f} m on {mode}" for mode, bias in biases.items())
        yield "GLONASS bias", f"of code against phase: {listed}"


def _imu_rows(table: ImuTable, span: tuple[float, float] | None) -> Iterator[Row]:
    samples = table.samples
    clock = settled(table.clock, samples.time, table.config.time_offset, span)
    time = on_gps_time(samples.time, clock, span[0] if span else None)
    yield _span_row(time)
    yield "stamps", clock.origin.value + " (UTC)" * clock.is_utc
    yield from _rate_rows("samples", time, GAP)
    sensors = (
        ("accelerometer", samples.accel, table.config.accel_unit, "m/s^2"),
        ("gyroscope", samples.gyro, table.config.gyro_unit, "rad/s"),
    )
    for name, values, unit, si in sensors:
        if values is None:
            yield name, "none"
        else:
            size = np.linalg.norm(values, axis=1)
            logged = si if unit == "auto" else unit
            yield (
                name,
                f"in {logged}; typically {np.median(size):.2f} {si}, at most {size.max():.1f}",
            )
    yield "clipping", "; ".join(text.partition(",")[0] for text in clipping(samples)) or "none"


def _rate_rows(name: str, time: Floats, shortest_gap: float) -> Iterator[Row]:
    if len(time) < 2:
        yield name, str(len(time))
        return
    period = sample_period(time)
    yield name, f"{len(time)} at {1 / period:.3g} Hz"
    steps = np.diff(time)
    gaps = steps[steps > max(shortest_gap, 1.5 * period)]
    yield "gaps", f"{len(gaps)}, the longest {gaps.max():.2f} s" if len(gaps) else "none"


def _overlap_rows(imu: ImuSamples, gnss: GnssLog) -> Iterator[Row]:
    first, last = gnss.epochs[0].time, gnss.epochs[-1].time
    overlap = min(last, imu.time[-1]) - max(first, imu.time[0])
    yield "overlap", f"{overlap:.0f} s of the GNSS's {last - first:.0f} s"
