"""What is known of the IMU."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import parameter


@dataclass(frozen=True, slots=True)
class ImuConfig:
    """Parameters named `imu.*`."""

    gyro_bias: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Taken off the gyroscope.", "rad/s", (-0.5, 0.5)
    )
    accel_bias: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Taken off the accelerometer.", "m/s^2", (-3, 3)
    )
    time_offset: float = parameter(0.0, "Added to the stamps of the IMU.", "s")
