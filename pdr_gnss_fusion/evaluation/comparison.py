"""Every method on one recording."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition
from pdr_gnss_fusion.base.arrays import Floats, Ints, interpolate_rows
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import START_UP, Errors, Score, errors, score
from pdr_gnss_fusion.formats.recording import Recording, aids_in_words, with_rtk_fixes
from pdr_gnss_fusion.gnss.time import leap_seconds
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.window.signal_mask import SignalMask


class Look(NamedTuple):
    """How a track is named and drawn, the same in every table and picture."""

    label: str
    meaning: str
    colour: str
    width: float  # of its line in px; 0 for separate points
    opacity: float = 1.0  # the baselines stand back, or they would bury the walk


RUNS = (
    Look("spp", "single points: GNSS alone, each epoch by itself", "#e5484d", 0, 0.45),
    Look("opt", "the paper's window: steps laid on recent ranges", "#c79a00", 0, 0.35),
    Look("tc", "tightly coupled filter: IMU, steps and all ranges", "#9a7b66", 1.2, 0.55),
    Look("aime-tc", "tc, with a test of each range's innovations", "#8e4ec6", 1.2, 0.45),
    Look("pa-tc", "the paper's method: tc, on checked ranges only", "#f76b15", 1.3, 0.75),
    Look("auto", "the default: trusts the signals that prove direct", "#0b68e0", 2.8),
    Look("auto-smoothed", "auto, using the whole walk for every position", "#12a594", 2.0),
)
_WITHOUT_IMU = ("spp", "auto", "auto-smoothed")
RECEIVER = Look("receiver", "the phone's or receiver's own fixes", "#d6409f", 1.8)
TRUTH = Look("truth", "where the antenna really was", "#1c2024", 1.6)
_OUTLINE_EPOCHS = 60
_SAME_PLACE = 0.1  # m; rounding to six decimals of a degree moves a position less
_OTHER_COLOURS = ("#46a758", "#00a2c7", "#5b5bd6", "#7c8698")


class Entry(NamedTuple):
    """One track, with its errors where there is truth."""

    look: Look
    track: Track
    errors: Errors | None
    score: Score | None


class Signals(NamedTuple):
    """What `auto` believed, live, of n signals: those of all epochs, end to end."""

    time: Floats  # (n,) s, GPS time
    satellite: Ints
    band: Ints
    direct: Floats  # the probability
    residual: Floats  # m
    azimuth: Floats  # rad
    elevation: Floats

    @classmethod
    def of(cls, masks: list[SignalMask]) -> Signals:
        """Join the epochs."""
        time = np.repeat([mask.time for mask in masks], [len(mask.satellite) for mask in masks])
        columns = (
            np.concatenate([np.empty(0, int), *(getattr(mask, name) for mask in masks)])
            for name in cls._fields[1:]
        )
        return cls(time, *columns)


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """All that the tables, the picture and the report show."""

    title: str
    epochs: Floats  # (n,) s, GPS time
    entries: list[Entry]
    truth: Track | None
    start_up: float  # s at the start of the truth that are not scored
    masks: list[Mask]  # of the paper's check; none without an IMU
    signals: Signals
    warnings: list[str]
    aids: str = ""  # sentences on what was given beyond satellites and an IMU
    known: int = 0  # how many known positions were among that
    buildings: Sequence[tuple[Floats, float]] = ()  # corners (4, 3) in ECEF, and height in m

    def ours(self) -> list[Entry]:
        """Return the entries of the methods that were run."""
        return [entry for entry in self.entries if entry.look in RUNS]

    def looks(self) -> list[Look]:
        """Return those of the truth, if there is one, and of every entry."""
        return [TRUTH] * bool(self.truth) + [entry.look for entry in self.entries]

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
    recording = with_rtk_fixes(recording, config.gnss.use_rtk_fixes)
    inertial = recording.imu is not None and recording.imu.gyro is not None
    tracks: list[tuple[Look, Track]] = []
    checked = "pa-tc" if inertial else "spp"
    sources: dict[str, list[str]] = {}  # the methods that gave each warning
    warnings = list(recording.warnings)
    if not inertial:
        warnings.append(
            "only spp and auto were run: the other methods need an IMU with a gyroscope"
        )
    runs = [look for look in RUNS if inertial or look.label in _WITHOUT_IMU]
    unaided = _unaided(recording)
    for number, look in enumerate(runs, 1):
        method = look.label.removesuffix("-smoothed")
        solution = solve(
            recording if method == "auto" else unaided,
            config.updated({"method": method}),
            smooth=method != look.label,
            details=look.label in (checked, "auto"),
        )
        tracks.append((look, solution.track))
        if look.label == checked:
            masks = solution.masks
        elif look.label == "auto":
            signals = Signals.of(solution.signal_masks)
        for warning in solution.warnings:
            sources.setdefault(warning, []).append(look.label)
        if progress:
            progress(number / len(runs))
    warnings += [f"{', '.join(labels)}: {warning}" for warning, labels in sources.items()]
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
    if truth is not None:
        warnings += _leap_warnings([e for e in entries if e.look in RUNS], truth, start_up)
    knows_truth = truth is not None and _is_from(truth, recording.known)
    return Comparison(
        title=title,
        epochs=np.array([mask.time for mask in masks]),
        entries=entries,
        truth=truth,
        start_up=start_up,
        masks=masks if inertial else [],
        signals=signals,
        warnings=list(dict.fromkeys(warnings)),
        aids=_aids_note(recording, knows_truth),
        known=len(recording.known),
    )


def outline(recording: Recording, config: Config) -> tuple[tuple[float, float], Track]:
    """Return a walk's first and last time, and a few single points: enough to tell it by."""
    epochs = recording.epochs
    some = epochs[:: max(len(epochs) // _OUTLINE_EPOCHS, 1)]
    few = replace(_unaided(recording), imu=None, epochs=some, base=[])
    times = [
        epochs[0].time,
        epochs[-1].time,
        *(recording.imu.time[[0, -1]] if recording.imu else ()),
        *(recording.odometry.time[[0, -1]] if recording.odometry else ()),
    ]
    return (min(times), max(times)), solve(few, config.updated({"method": "spp"})).track


def _unaided(recording: Recording) -> Recording:
    return replace(recording, odometry=None, pressure=None, known=[], rtk_fixes=[])


def _is_from(truth: Track, known: list[KnownPosition]) -> bool:
    """Tell whether known positions are the truth, a copy in another format, or part of it."""
    if not known:
        return False
    time, lat, lon = np.array(known).T[:3]
    during = (time > truth.time[0] - 1) & (time < truth.time[-1] + 1)
    given = Track(time, lat, lon, np.zeros(len(time)), np.zeros((len(time), 3)), during.astype(int))
    true = interpolate_rows(time, truth.time, replace(truth, height=np.zeros(len(truth))).ecef())
    same = np.linalg.norm(given.ecef() - true, axis=1) < _SAME_PLACE
    return bool(2 * same.sum() >= max(during.sum(), 1))


def _aids_note(recording: Recording, knows_truth: bool) -> str:
    notes = ["Our methods were given a base station's corrections."] * bool(recording.base)
    if aids := aids_in_words(recording):
        notes.append(
            f"auto and auto-smoothed were given {aids}, which the other methods cannot use."
        )
    if knows_truth:
        notes.append(
            "The known positions are taken from the truth that they are scored against, so their "
            "errors are no measure of accuracy."
        )
    return " ".join(notes)


def _leap_warnings(entries: list[Entry], truth: Track, start_up: float) -> Iterator[str]:
    """UTC taken for GPS time, or the reverse, is too small a fault for the screening to see."""
    scored = [(e.score.p68, e.track) for e in entries if e.score and e.score.covered > 0.5]
    if not scored:
        return
    error, track = min(scored, key=lambda pair: pair[0])
    leap = leap_seconds(truth.time[0])
    for shift in leap, -leap:
        shifted = score(track, replace(truth, time=truth.time + shift), start_up=start_up)
        if shifted.covered > 0.5 and 2 * shifted.p68 < error - 5:
            yield (
                f"the truth fits far better with {shift:+d} s on its times (68% error "
                f"{shifted.p68:.1f} m, not {error:.1f} m); they may mistake UTC and GPS time, "
                "which the leap seconds part"
            )


def _given(
    recording: Recording, others: Sequence[tuple[str, Track]]
) -> Iterator[tuple[Look, Track]]:
    if recording.receiver_track:
        yield RECEIVER, recording.receiver_track
    for number, (label, track) in enumerate(others):
        yield (
            Look(label, "a track from a file", _OTHER_COLOURS[number % len(_OTHER_COLOURS)], 1.3),
            track,
        )
