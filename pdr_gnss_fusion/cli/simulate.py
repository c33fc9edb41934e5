"""Make a walk through a simulated street: the sensors' files and truth.csv in one folder."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import datetime, timezone
from pathlib import Path

from pdr_gnss_fusion.cli import console
from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.simulation.scenario import (
    CARRIES,
    GAITS,
    ODOMETRIES,
    RIDES,
    STREETS,
    Ride,
    Scenario,
)
from pdr_gnss_fusion.simulation.walk import simulate, write_walk

_DEFAULT = Scenario(duration=240.0)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="the folder"
    )
    add_scenario(parser)


def run(args: Namespace) -> int:
    """Write the walk."""
    walk = simulate(scenario_from(args))
    write_walk(walk, args.output)
    odometry = walk.recording.odometry
    motion = f"{len(odometry)} samples of odometry" if odometry else f"{len(walk.footfalls)} steps"
    console.show(
        f"simulated {args.duration:g} s with {motion} and "
        f"{len(walk.recording.epochs)} epochs; wrote {args.output}"
    )
    return 0


def add_scenario(parser: ArgumentParser) -> None:
    """Add the options that `scenario_from` reads."""
    add = parser.add_argument_group("the walk").add_argument
    for name, kind, metavar, meaning in (
        ("seed", int, "N", "settles the walker, the city, the sky and every error"),
        ("duration", float, "S", "seconds"),
        ("standing", float, "S", "seconds before the first step; 0 starts in mid-stride"),
        ("imu_rate", float, "HZ", "samples a second"),
        ("gnss_rate", float, "HZ", "epochs a second"),
    ):
        flag, default = "--" + name.replace("_", "-"), getattr(_DEFAULT, name)
        add(flag, type=kind, default=default, metavar=metavar, help=f"{meaning} ({default:g})")
    add("--street", choices=STREETS, default=_DEFAULT.street, help="the buildings (%(default)s)")
    add("--carry", choices=CARRIES, default=_DEFAULT.carry, help="the sensors (%(default)s)")
    for flag, parse, metavar, meaning in (
        ("--change", _change, "CARRY:TIME", "another carry from that second on"),
        ("--ride", _ride, "KIND[:START:END]", f"one of {', '.join(RIDES)}; all the way by default"),
        ("--gait", _gait, "KIND:START:END", f"one of {', '.join(GAITS)}"),
        ("--outage", _span, "START:END", "seconds without GNSS"),
        ("--door", _door, "TIME:PA", "a lasting step in the barometer's pressure"),
    ):
        help_ = f"{meaning}; may be repeated"
        add(flag, type=parse, action="append", default=[], metavar=metavar, help=help_)
    add("--barometer", action="store_true", help="also write barometer.csv")
    add(
        "--place",
        type=float,
        nargs=3,
        default=_DEFAULT.place,
        metavar=("LAT", "LON", "HEIGHT"),
        help="degrees, and metres above the ellipsoid (Hong Kong)",
    )
    add(
        "--date",
        type=_date,
        default=_DEFAULT.start_time,
        help="the start in UTC, like 2025-01-31T09:00",
    )
    _add_robot(parser)


def _add_robot(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("a robot in the walker's place").add_argument
    add("--odometry", choices=ODOMETRIES, help="write odometry.csv of this kind, and no imu.csv")
    for name, metavar, meaning in (
        ("odometry_rate", "HZ", "samples a second"),
        ("speed", "M/S", "from 0.2 for a slow robot to 30 for a car"),
        ("hill", "SLOPE", "the steepest slope; 0.1 climbs 1 m in 10"),
    ):
        flag, default = "--" + name.replace("_", "-"), getattr(_DEFAULT, name)
        add(flag, type=float, default=default, metavar=metavar, help=f"{meaning} ({default:g})")
    meaning = "seconds in which the wheels slip; may be repeated"
    add("--slip", type=_span, action="append", default=[], metavar="START:END", help=meaning)
    add(
        "--antenna",
        type=float,
        nargs=3,
        default=_DEFAULT.antenna_offset,
        metavar=("X", "Y", "Z"),
        help="the lever arm: metres forward, left and up (0 0 0)",
    )


def scenario_from(args: Namespace) -> Scenario:
    """Return the scenario that the options describe."""
    return Scenario(
        seed=args.seed,
        duration=args.duration,
        carry=args.carry,
        street=args.street,
        standing=args.standing,
        carry_changes=tuple(args.change),
        rides=tuple(args.ride),
        gaits=tuple(args.gait),
        outages=tuple(args.outage),
        imu_rate=args.imu_rate,
        gnss_rate=args.gnss_rate,
        place=tuple(args.place),
        start_time=args.date,
        antenna_offset=tuple(args.antenna),
        barometer=args.barometer,
        doors=tuple(args.door),
        odometry=args.odometry,
        odometry_rate=args.odometry_rate,
        speed=args.speed,
        hill=args.hill,
        slips=tuple(args.slip),
    )


def _change(text: str) -> tuple[float, str]:
    carry, _, time = text.partition(":")
    return _seconds(time, 1, "hand:60")[0], carry


def _ride(text: str) -> Ride:
    kind, colon, span = text.partition(":")
    return Ride(kind, *_seconds(span, 2, "bus:60:120")) if colon else Ride(kind)


def _gait(text: str) -> tuple[str, float, float]:
    kind, _, span = text.partition(":")
    start, end = _seconds(span, 2, "run:60:120")
    return kind, start, end


def _span(text: str) -> tuple[float, float]:
    start, end = _seconds(text, 2, "60:90")
    return start, end


def _door(text: str) -> tuple[float, float]:
    time, step = _seconds(text, 2, "60:-40")
    return time, step


def _seconds(text: str, count: int, example: str) -> list[float]:
    try:
        seconds = [float(part) for part in text.split(":")]
    except ValueError:
        seconds = []
    if len(seconds) != count:
        raise ArgumentTypeError(f"write it as in {example}")
    return seconds


def _date(text: str) -> float:
    try:
        date = datetime.fromisoformat(text.replace("Z", "+00:00"))
        return gps_from_unix(date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp())
    except ValueError:
        raise ArgumentTypeError("write it as in 2025-01-31T09:00") from None
