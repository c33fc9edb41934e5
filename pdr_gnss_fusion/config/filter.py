"""Settings of the tightly coupled filter."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import parameter


@dataclass(frozen=True, slots=True)
class FilterConfig:
    """Parameters named `filter.*`."""

    max_wait: float = parameter(3.0, "Longest wait for a late step, epoch or mask.", "s", (2, 60))
    antenna_offset: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The antenna, from the IMU, along the axes of the IMU.", "m", (-10, 10)
    )
