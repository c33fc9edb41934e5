"""The systems, bands and satellites that the user has chosen."""

from collections.abc import Sequence

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Ints
from pdr_gnss_fusion.base.wording import counted, joined
from pdr_gnss_fusion.config.gnss import GnssConfig, names_in
from pdr_gnss_fusion.gnss.coverage import NEEDED
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.satellites import LETTERS, System, satellite_name, satellite_number
from pdr_gnss_fusion.gnss.signals import UNUSED, Band, band_of, is_classic
from pdr_gnss_fusion.gnss.transmissions import SATELLITES, Transmissions


class Selection:
    """What `gnss.systems`, `gnss.bands` and `gnss.exclude` leave."""

    def __init__(self, config: GnssConfig) -> None:
        systems, bands = names_in(config.systems), names_in(config.bands)
        self._excluded = [satellite_number(name) for name in names_in(config.exclude)]
        given = {"systems": systems, "bands": bands, "exclude": self._excluded}
        self._settings = [f"gnss.{name}" for name, chosen in given.items() if chosen]
        used = [s for s in System if not systems or s.name in systems or LETTERS[s] in systems]
        self._satellites = np.isin(np.arange(SATELLITES) // 100, used)
        self._satellites[self._excluded] = False
        self._bands = np.array([not bands or band.name in bands for band in Band])

    def of_satellites(self, rows: Transmissions) -> Transmissions:
        """Return the rows of the chosen satellites."""
        return rows.take(self._satellites[rows.satellite]) if self._settings else rows

    def has_band(self, band: Ints) -> Bools:
        """Tell which bands are chosen."""
        chosen: Bools = self._bands[band]
        return chosen

    def warnings(self, epochs: Sequence[RawEpoch], *, classic: bool) -> list[str]:
        """Warn of a choice that does not suit a recording, perhaps for the paper's methods."""
        if not (self._settings and epochs):
            return []
        satellite = np.concatenate([epoch.satellite for epoch in epochs]).astype(int)
        band = band_of(satellite, np.concatenate([epoch.signal for epoch in epochs]).astype(int))
        left = self._satellites[satellite] & self._bands[band] & (band != UNUSED)
        count = len(np.unique(satellite[left & is_classic(satellite, band) if classic else left]))
        warnings = []
        if count < NEEDED:
            whose = " for the paper's methods, which take only L1 and no GLONASS" * classic
            warnings.append(
                f"the choice of {joined(self._settings)} leaves {counted(count, 'satellite')}"
                f"{whose}; a position takes {NEEDED}"
            )
        if absent := [satellite_name(n) for n in self._excluded if n not in satellite]:
            warnings.append(f"gnss.exclude names {joined(absent)}, which the recording lacks")
        return warnings
