"""What is known of the IMU."""

import math
from dataclasses import dataclass

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.geodesy import STANDARD_GRAVITY
from pdr_gnss_fusion.config.parameter import WITH_STEPS, parameter

# Factors to m/s^2 and rad/s. Increments are then divided by the sample period.
ACCEL_UNITS = {
    "m/s^2": 1.0,
    "g": STANDARD_GRAVITY,
    "mg": STANDARD_GRAVITY / 1000,
    "ft/s^2": 0.3048,
    "m/s": 1.0,
}
GYRO_UNITS = {
    "rad/s": 1.0,
    "deg/s": math.radians(1),
    "mrad/s": 1e-3,
    "mdeg/s": math.radians(1e-3),
    "rad": 1.0,
    "deg": math.radians(1),
}
INCREMENTS = ("m/s", "rad", "deg")
AXES = "x,y,z"

# What turns samples as logged into clean ones. A recording that has been read has had them applied.
CORRECTIONS = tuple(
    f"imu.{name}"
    for name in (
        "time_offset",
        "accel_unit",
        "gyro_unit",
        "accel_scale",
        "gyro_scale",
        "accel_axes",
        "gyro_axes",
    )
)


@dataclass(frozen=True, slots=True)
class ImuConfig:
    """Parameters named `imu.*`."""

    gyro_bias: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Taken off the gyroscope.", "rad/s", (-0.5, 0.5), methods=WITH_STEPS
    )
    accel_bias: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Taken off the accelerometer.", "m/s^2", (-3, 3), methods=WITH_STEPS
    )
    time_offset: float = parameter(0.0, "Added to the stamps of the IMU.", "s")
    accel_unit: str = parameter(
        "auto",
        "Unit of the accelerometer; m/s means increments. auto: as a table says, else m/s^2.",
        choices=("auto", *ACCEL_UNITS),
    )
    gyro_unit: str = parameter(
        "auto",
        "Unit of the gyroscope; rad and deg mean increments. auto: as a table says, else rad/s.",
        choices=("auto", *GYRO_UNITS),
    )
    accel_scale: float = parameter(1.0, "Accelerometer units per raw count.", "", (1e-9, 1e6))
    gyro_scale: float = parameter(1.0, "Gyroscope units per raw count.", "", (1e-9, 1e6))
    accel_axes: str = parameter(AXES, "Logged axes that make right-handed x, y, z, as in y,x,-z.")
    gyro_axes: str = parameter(AXES, "The same for the gyroscope.")
    trust: bool = parameter(False, "Use the samples as they are even if they look wrong.")

    def __post_init__(self) -> None:
        for name, axes in (("accel_axes", self.accel_axes), ("gyro_axes", self.gyro_axes)):
            if sorted(axis.strip().removeprefix("-") for axis in axes.split(",")) != list("xyz"):
                raise InputError(
                    f"parameter imu.{name} must name x, y and z once each, as in y,x,-z, "
                    f"not {axes!r:.60}"
                )
