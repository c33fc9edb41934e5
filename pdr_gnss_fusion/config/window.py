"""Settings of the paper's window optimiser and its check."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import parameter

_BOTH, _CHECK = ("opt", "pa-tc"), ("pa-tc",)


@dataclass(frozen=True, slots=True)
class WindowConfig:
    """Parameters named `window.*`."""

    length: float = parameter(20.0, "Length of the window.", "s", (5, 120), methods=_BOTH)
    max_range: float = parameter(
        6.0, "th1 of (18): widest span of residuals.", "m", (0.1, 1000), methods=_CHECK
    )
    max_deviation: float = parameter(
        1.5, "th2 of (18): their largest deviation.", "m", (0.02, 1000), methods=_CHECK
    )
    min_steps: int = parameter(
        10, "Fewest steps in a window that gives verdicts.", "", (2, 200), methods=_BOTH
    )
    min_distance: float = parameter(
        5.0, "Shortest walk in such a window.", "m", (0.5, 100), methods=_BOTH
    )
