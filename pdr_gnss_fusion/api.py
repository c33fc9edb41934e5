"""The public Python interface. All other modules may change from release to release.

Times are GPS seconds since 1980-01-06. Bad input raises `InputError`.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition, OdometrySamples, PressureSamples
from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.config import Config, ignored_settings
from pdr_gnss_fusion.evaluation import metrics
from pdr_gnss_fusion.evaluation.metrics import Score
from pdr_gnss_fusion.formats.parameter_files import read_parameters
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.tracks.saving import write_track
from pdr_gnss_fusion.formats.tracks.verdict_tables import Records, mask_records, signal_records
from pdr_gnss_fusion.intake.aiding.arrays import with_sound_aids
from pdr_gnss_fusion.intake.reference_tracks import read_reference
from pdr_gnss_fusion.intake.sources import read_recording, require_fixes
from pdr_gnss_fusion.pdr.step import Motion
from pdr_gnss_fusion.positioning.los_odds import LosOdds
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
    "Score",
    "Track",
    "Tracker",
    "configure",
    "read",
    "run",
    "score",
]


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """A positioned walk."""

    method: str  # the one that ran: "spp" in place of the paper's others if there is no IMU
    track: Track
    attitude: Floats | None  # (n, 4) quaternions x, y, z, w from sensor to ENU; filters only
    steps: Floats  # (m, 4) time, length, east, north of each footfall, in the track's own frame
    warnings: list[str]  # of the reading and of the run
    velocity: Floats | None = None  # (n, 3) m/s east, north and up; filters only
    signals: Records | None = None  # as --save-signals; with `details`, for auto
    masks: Records | None = None  # as --save-masks; with `details`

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


def run(
    recording: Recording,
    config: Config | None = None,
    *,
    smooth: bool = False,
    details: bool = False,
    los_odds: LosOdds | None = None,
) -> Result:
    """Position a walk that `read` returned, perhaps with other odometry, pressure or `known`.

    details: also return `signals` and `masks`, which take time and memory.
    los_odds: is given each epoch's signals, and returns the prior odds that each is LOS.
    """
    recording, config = with_sound_aids(recording), config or Config()
    solution = solve(recording, config, smooth=smooth, details=details, los_odds=los_odds)
    require_fixes(solution.track, recording, solution.warnings)
    walked = [step for step in solution.steps if step.motion is Motion.WALKING]
    judged = solution.signal_masks
    return Result(
        solution.method,
        solution.track,
        solution.attitude,
        np.array([(step.time, step.length, *step.position) for step in walked]).reshape(-1, 4),
        recording.warnings + ignored_settings(config) + solution.warnings,
        solution.velocity,
        signal_records(judged) if judged else None,
        mask_records(solution.masks, judged) if details else None,
    )


def score(track: Track, truth: Track | str | Path) -> Score:
    """Return the horizontal errors against a true track or its file, as `pdr-gnss compare` does."""
    if not len(track) or (isinstance(truth, Track) and not len(truth)):
        raise InputError("a track without rows cannot be scored, or serve as the truth")
    if not isinstance(truth, Track):
        notes: list[str] = []
        span = float(track.time[0]), float(track.time[-1])
        truth = read_reference(Path(truth), span, track, notes, truth=True)
        for note in notes:
            warnings.warn(note, stacklevel=2)
    return metrics.score(track, truth, start_up=metrics.start_up_of(truth))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value
