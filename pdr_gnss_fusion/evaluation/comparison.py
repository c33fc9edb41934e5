"""Every method on one recording."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.arrays import Floats
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.consistency.mask import Mask
from pdr_gnss_fusion.evaluation.metrics import START_UP, Errors, Score, errors, score
from pdr_gnss_fusion.recording import Recording
from pdr_gnss_fusion.solution import solve
from pdr_gnss_fusion.track import Track


class Look(NamedTuple):
    """How a track is named and drawn, the same in every table and picture."""

    label: str
    meaning: str
    colour: str
    width: float  # of its line in px; 0 for separate points


RUNS = (
    Look("spp", "each epoch by itself", "#e5484d", 0),
    Look("opt", "newest point of the window", "#c79a00", 0),
    Look("tc", "tightly coupled filter", "#9a7b66", 1.3),
    Look("aime-tc", "with the AIME test", "#8e4ec6", 1.3),
    Look("pa-tc", "with the consistency check", "#f76b15", 1.3),
    Look("auto", "the default", "#0b68e0", 2.8),
    Look("auto-smoothed", "with a backward pass", "#12a594", 2.0),
)
RECEIVER = Look("receiver", "its own fix", "#7c8698", 0)
TRUTH = Look("truth", "", "#1c2024", 1.6)
_OTHER_COLOURS = ("#d6409f", "#46a758", "#00a2c7", "#5b5bd6")


class Entry(NamedTuple):
    """One track, with its errors where there is truth."""

    look: Look
    track: Track
    errors: Errors | None
    score: Score | None


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """All that the tables, the picture and the report show."""

    title: str
    epochs: Floats  # (n,) s, GPS time
    entries: list[Entry]
    truth: Track | None
    start_up: float  # s at the start of the truth that are not scored
    masks: list[Mask]
    warnings: list[str]
    buildings: Sequence[tuple[Floats, float]] = ()  # corners (4, 3) in ECEF, and height in m

    def ours(self) -> list[Entry]:
        """Return the entries of the methods that were run."""
        return [entry for entry in self.entries if entry.look in RUNS]

    def entry(self, label: str) -> Entry | None:
        """Return the entry with this label, if there is one."""
        return next((entry for entry in self.entries if entry.look.label == label), None)


def compare(
    title: str,
    recording: Recording,
    config: Config,
    truth: Track | None = None,
    others: Sequence[tuple[str, Track]] = (),
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Run each method that the recording allows, and score them and the labelled other tracks."""
    inertial = recording.imu is not None and recording.imu.gyro is not None
    tracks: list[tuple[Look, Track]] = []
    masks: list[Mask] = []
    warnings = list(recording.warnings)
    if not inertial:
        warnings.append("only spp was run: the other methods need an IMU with a gyroscope")
    runs = RUNS if inertial else RUNS[:1]
    for number, look in enumerate(runs, 1):
        method = look.label.removesuffix("-smoothed")
        solution = solve(
            recording,
            config.updated({"method": method}),
            smooth=method != look.label,
            details=method == ("pa-tc" if inertial else "spp"),
        )
        tracks.append((look, solution.track))
        masks = solution.masks or masks
        warnings += solution.warnings
        if progress:
            progress(number / len(runs))
    tracks += _given(recording, others)

    start_up = START_UP if truth is None or np.ptp(truth.time) >= START_UP + 10 else 0.0
    entries = [
        Entry(look, track, None, None)
        if truth is None
        else Entry(
            look,
            track,
            errors(track, truth, start_up=start_up),
            score(track, truth, start_up=start_up),
        )
        for look, track in tracks
    ]
    epochs = np.array([mask.time for mask in masks])
    return Comparison(title, epochs, entries, truth, start_up, masks, list(dict.fromkeys(warnings)))


def _given(
    recording: Recording, others: Sequence[tuple[str, Track]]
) -> Iterator[tuple[Look, Track]]:
    if recording.receiver_track:
        yield RECEIVER, recording.receiver_track
    for number, (label, track) in enumerate(others):
        yield Look(label, "from a file", _OTHER_COLOURS[number % len(_OTHER_COLOURS)], 1.3), track
