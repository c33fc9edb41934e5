"""How tables are read, which positions are known, and where orbits and corrections come from."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import AUTO, parameter

# BKG's mirror needs no login. `intake.orbit_archive` knows which of its files exist for a date.
_MERGED = ("BRDC00IGS_R", "BRDC00WRD_S", "BRDC00WRD_R", "BRDC00WRD_U")
_ARCHIVE = " ".join(
    "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/" + name
    for name in (*(own + "_{year}{day}0000_01D_MN.rnx.gz" for own in _MERGED), "brdc{day}0.{yy}n.Z")
)


@dataclass(frozen=True, slots=True)
class InputConfig:
    """Parameters named `input.*`."""

    columns: str = parameter(
        "", "The table's columns in order, as in ax,ay,az,gx,gy,gz,-,time; a dash skips one."
    )
    time_unit: str = parameter(
        "auto", "Unit of the table's time column.", choices=("auto", "s", "ms", "100us", "us", "ns")
    )
    rate: float = parameter(
        0.0,
        "Sample rate of a table that is timed by a count. 0: as its title says.",
        "Hz",
        (0, 5000),
    )
    date_order: str = parameter(
        "auto", "Order of a slashed date's parts.", choices=("auto", "dmy", "mdy", "ymd")
    )
    time_scale: str = parameter(
        "auto",
        "Clock of the table's stamps. A counter is placed by matching its motion to the GNSS.",
        choices=("auto", "gps", "utc", "counter"),
    )
    odometry_up: str = parameter(
        "z",
        "The axis that points up in a table of poses. A camera's optical frame has -y.",
        choices=("z", "-z", "y", "-y", "x", "-x"),
        methods=AUTO,
    )
    start: str = parameter(
        "",
        "Where the walk began, as --start: LAT,LON[,HEIGHT above the WGS-84 ellipsoid].",
        methods=AUTO,
    )
    known: str = parameter(
        "", "A file of positions known at given times, as --known.", methods=AUTO
    )
    base: str = parameter("", "A base station's file or folder, as --base; several, one a line.")
    base_position: str = parameter(
        "", "Where its antenna is, as --base-position: LAT,LON,HEIGHT. Empty: as the base states."
    )
    date: str = parameter(
        "", "The day of an RTCM 3 stream, as YYYY-MM-DD, where nothing else tells its week."
    )
    fetch_orbits: bool = parameter(False, "Download the day's orbits, as --fetch-orbits does.")
    orbit_address: str = parameter(
        _ARCHIVE, "Addresses to try in turn; {year}, {yy} and {day} of the year are filled in."
    )
    orbit_cache: str = parameter("", "Folder for fetched orbits; empty: ~/.cache/pdr_gnss_fusion.")
    orbit_timeout: float = parameter(60.0, "Time allowed for one day's orbits.", "s", (0.1, 3600))
