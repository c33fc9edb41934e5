"""Settings of dead reckoning."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import WITH_STEPS, parameter


@dataclass(frozen=True, slots=True)
class PdrConfig:
    """Parameters named `pdr.*`."""

    body_height: float = parameter(
        1.72, "Height of the walker.", "m", (0.8, 2.5), methods=WITH_STEPS
    )
    step_scale: float = parameter(
        1.0, "Factor on the length of every step.", "", (0.5, 2), methods=WITH_STEPS
    )
