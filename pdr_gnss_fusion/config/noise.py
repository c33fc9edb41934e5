"""Settings of the measurement noise model."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import WITH_STEPS, parameter


@dataclass(frozen=True, slots=True)
class NoiseConfig:
    """Parameters named `noise.*`."""

    pseudorange: float = parameter(
        1.0, "Code noise of a clear signal, (7). auto learns it from this guess.", "m", (0.05, 100)
    )
    range_rate: float = parameter(
        0.05,
        "Its Doppler noise, (11), which auto learns too.",
        "m/s",
        (0.01, 10),
        methods=WITH_STEPS,
    )
    cn0_decade: float = parameter(
        20.0, "Loss of C/N0 that makes both ten times larger in (7) and (11).", "dB", (5, 1000)
    )
