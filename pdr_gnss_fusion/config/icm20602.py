"""Settings of the ICM-20602 driver."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import parameter


@dataclass(frozen=True, slots=True)
class Icm20602Config:
    """Parameters named `icm20602.*`."""

    device: str = parameter("/dev/spidev0.0", "The bus: /dev/spidevB.C or /dev/i2c-B.")
    address: int = parameter(104, "I2C address: 104 is 0x68, 105 is 0x69.", choices=(104, 105))
    spi_speed: int = parameter(1_000_000, "Clock of the SPI bus.", "Hz", (100_000, 10_000_000))
    rate: int = parameter(100, "Samples a second.", "Hz", choices=(50, 100, 125, 200, 250, 500))
    accel_range: int = parameter(16, "Range of the accelerometer.", "g", choices=(2, 4, 8, 16))
    gyro_range: int = parameter(
        2000, "Range of the gyroscope.", "deg/s", choices=(250, 500, 1000, 2000)
    )
    bandwidth: int = parameter(
        41, "Low-pass filter; keep it under half the rate.", "Hz", choices=(10, 20, 41, 92, 176)
    )
