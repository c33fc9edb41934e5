"""The public Python interface. All other modules may change from release to release.

Times are GPS seconds since 1980-01-06. Bad input raises `InputError`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.parameter_files import read_parameters
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.tracks.saving import write_track
from pdr_gnss_fusion.intake.aiding.arrays import with_sound_aids
from pdr_gnss_fusion.intake.sources import read_recording, require_fixes
from pdr_gnss_fusion.pdr.step import Motion
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.positioning.tracker import Position, Tracker

__all__ = [
    "Config",
    "InputError",
    "KnownPosition",
    "OdometrySamples",
    "Position",
    "PressureSamples",
    "Recording",
    "Result",
    "Track",
    "Tracker",
    "configure",
    "read",
    "run",
]


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """A positioned walk."""

    method: str  # the one that ran: "spp" in place of the paper's others if there is no IMU
    track: Track
    attitude: Floats | None  # (n, 4) quaternions x, y, z, w from sensor to ENU; filters only
    steps: Floats  # (m, 4) time, length, east, north of each footfall, in the track's own frame
    warnings: list[str]  # of the reading and of the run

    def save(self, path: str | Path) -> None:
        """Write the track in the format that the extension names."""
        write_track(path, self.track, self.attitude)


def configure(
    values: Mapping[str, object] | None = None, *, file: str | Path | None = None
) -> Config:
    """Return the defaults, changed by a parameter file and then by values with dotted names."""
    changes = {name: _plain(value) for name, value in (values or {}).items()}
    return Config().updated(read_parameters(file) if file else {}).updated(changes)


def read(*inputs: str | Path, config: Config | None = None) -> Recording:
    """Read one walk from files, folders or bags, as `pdr-gnss run` does."""
    return read_recording(inputs, config or Config())


def run(recording: Recording, config: Config | None = None, *, smooth: bool = False) -> Result:
    """Position a walk that `read` returned, perhaps with other odometry, pressure or `known`."""
    recording = with_sound_aids(recording)
    solution = solve(recording, config or Config(), smooth=smooth)
    require_fixes(solution.track, recording, solution.warnings)
    walked = [step for step in solution.steps if step.motion is Motion.WALKING]
    steps = np.array([(step.time, step.length, *step.position) for step in walked]).reshape(-1, 4)
    warnings = recording.warnings + solution.warnings
    return Result(solution.method, solution.track, solution.attitude, steps, warnings)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value
