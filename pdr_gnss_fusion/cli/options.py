"""Arguments that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.parameter_files import parse_value, read_parameters

STANDARD_OUTPUT = "/dev/stdout"


def add_inputs(parser: ArgumentParser, *, known: bool = True) -> None:
    """Add `args.inputs`, a list of paths, and the options for `config_from` that go with them."""
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a GnssLogger log, UBX, RTCM 3 or RINEX files, tables of an IMU, of odometry or of a "
        "barometer, a ROS bag, or a folder or zip that holds them",
    )
    parser.add_argument(
        "--fetch-orbits",
        action="store_true",
        help="download the day's orbits from a public archive, and keep them for the next run",
    )
    if known:
        parser.add_argument(
            "--start",
            metavar="LAT,LON[,HEIGHT]",
            help="where the walk began, to a few metres, in degrees; the height is in metres "
            "above the WGS-84 ellipsoid, not above the sea",
        )
        parser.add_argument(
            "--known",
            action="append",
            type=Path,
            metavar="FILE",
            help="positions known at given times: a table of time,lat,lon and optionally height "
            "(above the WGS-84 ellipsoid) and sd, in metres, or GPX, KML, GeoJSON, NMEA or .pos",
        )
        parser.add_argument(
            "--base",
            action="append",
            type=Path,
            metavar="FILE",
            help="differential corrections: a base station's RINEX, UBX or RTCM 3, or a folder of "
            "them; may be repeated",
        )
        parser.add_argument(
            "--base-position",
            metavar="LAT,LON,HEIGHT",
            help="where the base's antenna is, in degrees and metres above the WGS-84 ellipsoid; "
            "by default as its file states",
        )


def add_output(parser: ArgumentParser, meaning: str) -> None:
    """Add `args.output`, a path as typed; a dash stands for standard output."""
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=lambda text: STANDARD_OUTPUT if text == "-" else text,
        metavar="FILE",
        help=meaning,
    )


def add_settings(parser: ArgumentParser) -> None:
    """Add --config and --set, for `config_from`."""
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a parameter file, as the nodes take; of several, the later one wins",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="NAME=VALUE",
        help="one parameter, such as imu.gyro_unit=deg/s; wins over --config, may be repeated",
    )


def config_from(args: Namespace) -> Config:
    """Return the defaults, changed by --config, then --set, then the other options."""
    config = Config()
    for path in args.config:
        config = config.updated(read_parameters(path))
    for setting in args.settings:
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, as in pdr.body_height=1.8, not {setting!r}")
        name = name.removesuffix(":").strip()  # ROS writes name:=value
        config = config.updated({name: parse_value(name, text)})
    if getattr(args, "method", None):
        config = config.updated({"method": args.method})
    if getattr(args, "fetch_orbits", False):
        config = config.updated({"input.fetch_orbits": True})
    if (start := getattr(args, "start", None)) is not None:
        config = config.updated({"input.start": start})
    if known := getattr(args, "known", None):
        if len(known) > 1:
            raise InputError("--known takes one file; put all the positions in it")
        # A saved configuration must find it from any folder.
        config = config.updated({"input.known": str(known[0].absolute())})
    if bases := getattr(args, "base", None):
        config = config.updated({"input.base": "\n".join(str(path.absolute()) for path in bases)})
    if (position := getattr(args, "base_position", None)) is not None:
        config = config.updated({"input.base_position": position})
    return config
