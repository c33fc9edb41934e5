"""Everything that was recorded on one walk."""

from dataclasses import dataclass, field, replace

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import counted, joined
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, RawEpoch
from pdr_gnss_fusion.gnss.navigation import Subframe
from pdr_gnss_fusion.gnss.orbits import Orbits


@dataclass(frozen=True, slots=True, eq=False)
class Recording:
    """One walk, on GPS time, with each stream in order."""

    imu: ImuSamples | None
    epochs: list[RawEpoch]
    orbits: Orbits
    receiver_track: Track | None = None  # the receiver's own fixes; never fed to an estimator
    warnings: list[str] = field(default_factory=list)  # what was skipped or looked wrong
    # As received, each with the time of the epoch before it; for replay and bags.
    subframes: list[tuple[float, Subframe]] = field(default_factory=list)
    odometry: OdometrySamples | None = None  # `auto` takes it in place of the IMU's steps
    pressure: PressureSamples | None = None
    known: list[KnownPosition] = field(default_factory=list)
    base: list[BaseEpoch] = field(default_factory=list)  # for differential corrections
    # The receiver's own; known positions only under `gnss.use_rtk_fixes`.
    rtk_fixes: list[KnownPosition] = field(default_factory=list)


def with_rtk_fixes(recording: Recording, wanted: bool) -> Recording:
    """Return a recording with its RTK fixes among its known positions, if they are wanted."""
    if not wanted:
        return recording
    return replace(recording, known=sorted({*recording.known, *recording.rtk_fixes}))


def aids_in_words(recording: Recording) -> str:
    """Return, say, "odometry and 2 known positions"; nothing if there is no aid."""
    names = ["odometry"] * bool(recording.odometry) + ["a barometer"] * bool(recording.pressure)
    names += [counted(len(recording.known), "known position")] * bool(recording.known)
    return joined(names)
