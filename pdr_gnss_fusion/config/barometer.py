"""Settings of the barometer."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import AUTO, parameter


@dataclass(frozen=True, slots=True)
class BarometerConfig:
    """Parameters named `barometer.*`."""

    temperature: float = parameter(
        15.0,
        "Of the air, at sea level. Each 3 K too few make climbs 1% short.",
        "°C",
        (-60, 60),
        methods=AUTO,
    )
