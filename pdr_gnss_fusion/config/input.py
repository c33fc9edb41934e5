"""How an IMU table is read, where it does not say so itself."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import parameter


@dataclass(frozen=True, slots=True)
class InputConfig:
    """Parameters named `input.*`."""

    columns: str = parameter(
        "", "The table's columns in order, as in ax,ay,az,gx,gy,gz,-,time; a dash skips one."
    )
    time_unit: str = parameter(
        "auto", "Unit of the table's time column.", choices=("auto", "s", "ms", "us", "ns")
    )
    time_scale: str = parameter(
        "auto",
        "Clock of the table's stamps. A counter is placed by matching its motion to the GNSS.",
        choices=("auto", "gps", "utc", "counter"),
    )
