"""Settings of the GNSS corrections, and which signals are used."""

import re
from dataclasses import dataclass

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.config.parameter import AUTO, parameter

# The form of each name, in capitals, and how to write it.
_FORMS = {
    "systems": (
        "GPS|GALILEO|BEIDOU|QZSS|GLONASS|[GECJR]",
        "some of GPS, Galileo, BeiDou, QZSS and GLONASS, or their letters G, E, C, J and R",
    ),
    "bands": (
        "L1|L2|L5|B1C|B3I",
        "some of L1 (with E1, B1I and G1), L2 (with E5b, B2I and G2), L5 (with E5a and B2a), B1C "
        "and B3I",
    ),
    "exclude": ("[GECJR](0?[1-9]|[1-6][0-9])", "satellites as RINEX does, as in G07,C12"),
}


@dataclass(frozen=True, slots=True)
class GnssConfig:
    """Parameters named `gnss.*`."""

    elevation_mask: float = parameter(10.0, "Satellites below this are left out.", "deg", (0, 60))
    systems: str = parameter(
        "", "Systems to use, of GPS, Galileo, BeiDou, QZSS and GLONASS. Empty: all.", names=True
    )
    bands: str = parameter(
        "", "Bands to use, of L1, L2, L5, B1C and B3I, in every system. Empty: all.", names=True
    )
    exclude: str = parameter("", "Satellites to leave out, as in G07,C12.", names=True)
    use_rtk_fixes: bool = parameter(
        False,
        "Take the receiver's RTK-fixed solutions in NAV-PVT as known positions.",
        methods=AUTO,
    )

    def __post_init__(self) -> None:
        for field, (form, wanted) in _FORMS.items():
            for name in names_in(getattr(self, field)):
                if not re.fullmatch(form, name):
                    raise InputError(f"parameter gnss.{field} must name {wanted}, not {name!r:.60}")


def names_in(text: str) -> list[str]:
    """Return the names in a list, in capitals, however they are parted, quoted or bracketed."""
    return re.findall(r"""[^][\s,;+'"]+""", text.upper())
