"""Settings of the tightly coupled filter."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import FILTERS, PAPER_FILTERS, WITH_STEPS, parameter


@dataclass(frozen=True, slots=True)
class FilterConfig:
    """Parameters named `filter.*`."""

    max_wait: float = parameter(
        3.0, "Longest wait for a late step, epoch or mask.", "s", (2, 60), methods=WITH_STEPS
    )
    antenna_offset: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0),
        "The antenna's lever arm: from the IMU along its axes, or from the body of the odometry.",
        "m",
        (-10, 10),
        methods=FILTERS,
    )
    igg_c0: float = parameter(
        1.5, "c0 of (32): full weight below this.", "deviations", (0.5, 2.5), methods=PAPER_FILTERS
    )
    igg_c1: float = parameter(
        4.0, "c1 of (32): no weight above this.", "deviations", (3, 20), methods=PAPER_FILTERS
    )
    aime_window: float = parameter(
        10.0, "Length of the window of (34).", "s", (1, 300), methods=("aime-tc",)
    )
    aime_false_alarm: float = parameter(
        1e-3, "False-alarm rate of (33).", "", (1e-12, 0.5), methods=("aime-tc",)
    )
