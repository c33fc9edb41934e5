"""Settings of the GNSS corrections."""

from dataclasses import dataclass

from pdr_gnss_fusion.config.parameter import parameter


@dataclass(frozen=True, slots=True)
class GnssConfig:
    """Parameters named `gnss.*`."""

    elevation_mask: float = parameter(10.0, "Satellites below this are left out.", "deg", (0, 60))
    use_rtk_fixes: bool = parameter(
        False, "Take the receiver's RTK-fixed solutions in NAV-PVT as known positions."
    )
