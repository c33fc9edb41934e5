"""Every method on one recording."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from time import process_time
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition
from pdr_gnss_fusion.base.arrays import Floats, Ints, interpolate_rows
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.config import Config, ignored_settings
from pdr_gnss_fusion.evaluation.looks import (
    LIVE,
    RECEIVER,
    RUNS,
    SMOOTHED,
    TRUTH,
    Look,
    look_of_file,
)
from pdr_gnss_fusion.evaluation.metrics import START_UP, Score, errors, score, start_up_of
from pdr_gnss_fusion.evaluation.range_errors import RangeErrors, range_errors
from pdr_gnss_fusion.evaluation.warning_texts import is_incidental, on_chart_time, outages
from pdr_gnss_fusion.formats.recording import Recording, aids_in_words, with_rtk_fixes
from pdr_gnss_fusion.formats.tracks.verdict_tables import column, repeated
from pdr_gnss_fusion.gnss.time import leap_seconds
from pdr_gnss_fusion.paper.mask import Mask
from pdr_gnss_fusion.positioning.solution import Solution, solve
from pdr_gnss_fusion.window.banded import lapack
from pdr_gnss_fusion.window.signal_mask import SignalMask

_OUTLINE_EPOCHS = 60
_SAME_PLACE = 0.1  # m; rounding to six decimals of a degree moves a position less
_NO_IMU = "only spp and auto were run: the other methods need an IMU with a gyroscope"


class Entry(NamedTuple):
    """One track, with its score where there is truth."""

    look: Look
    track: Track
    score: Score | None
    seconds: float = math.nan  # of the processor, for a method that was run


class Signals(NamedTuple):
    """What `auto` believed, live, of n signals: those of all epochs, end to end."""

    time: Floats  # (n,) s, GPS time
    satellite: Ints
    band: Ints
    direct: Floats  # the probability
    residual: Floats  # m
    range_sd: Floats  # m
    verdict: Ints
    azimuth: Floats  # rad
    elevation: Floats

    @classmethod
    def of(cls, masks: list[SignalMask]) -> Signals:
        """Join the epochs."""
        return cls(repeated(masks, "time"), *(column(masks, name) for name in cls._fields[1:]))


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """All that the tables, the picture and the report show. Charts count from the first epoch."""

    title: str
    epochs: Floats  # (n,) s, GPS time
    entries: list[Entry]
    truth: Track | None
    start_up: float  # s at the start of the truth that are not scored
    masks: list[Mask]  # of the paper's check; none without an IMU
    signals: Signals
    range_errors: RangeErrors | None  # of those, where there is truth
    warnings: list[str]  # those that bear on the smoothed track or on the scores
    remarks: list[str]  # the others
    aids: str = ""  # sentences on what was given beyond satellites and an IMU
    known: int = 0  # how many known positions were among that
    buildings: Sequence[tuple[Floats, float]] = ()  # corners (4, 3) in ECEF, and height in m

    @property
    def lead(self) -> Entry:
        """The track to believe: the smoothed one, unless it has no rows."""
        return _lead(self.entries)

    def ours(self) -> list[Entry]:
        """Return the entries of the methods that were run."""
        return [entry for entry in self.entries if entry.look in RUNS]

    def looks(self) -> list[Look]:
        """Return those of the truth, if there is one, and of every entry."""
        return [TRUTH] * bool(self.truth) + [entry.look for entry in self.entries]

    def entry(self, label: str) -> Entry | None:
        """Return the entry with this label, if there is one."""
        return next((entry for entry in self.entries if entry.look.label == label), None)

    def scored_errors(self, track: Track) -> Floats:
        """Return a track's errors in m at the seconds that are scored: none without a truth."""
        return errors(track, self.truth, start_up=self.start_up).size if self.truth else np.empty(0)

    def is_shown(self, look: Look) -> bool:
        """Tell whether a track is drawn unasked. Without a truth, of ours only the lead is."""
        return self.truth is not None or look not in RUNS or look == self.lead.look


def compare(
    title: str,
    recording: Recording,
    config: Config,
    truth: Track | None = None,
    others: Sequence[tuple[str, Track]] = (),
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Run each method that the recording allows, and score them and the labelled other tracks."""
    start_up = START_UP if truth is None else start_up_of(truth)

    def entry(look: Look, track: Track, seconds: float = math.nan) -> Entry:
        scored = score(track, truth, start_up=start_up) if truth else None
        return Entry(look, track, scored, seconds)

    runs, entries = runs_of(recording), []
    masks: list[Mask] = []
    sources: dict[str, list[str]] = {}  # the methods that gave each warning
    for number, look in enumerate(runs, 1):
        solution, seconds = run(look, recording, config, details=look.label in ("pa-tc", "auto"))
        entries.append(entry(look, solution.track, seconds))
        masks += solution.masks
        if look == LIVE:
            epochs, signals = solution.observations, Signals.of(solution.signal_masks)
        for warning in solution.warnings:
            sources.setdefault(warning, []).append(look.label)
        if progress:
            progress(number / len(runs))
    lead, times = _lead(entries), np.array([epoch.time for epoch in epochs])
    told = [*recording.warnings, *(x for x, labels in sources.items() if lead.look.label in labels)]
    warnings = [x for x in told if not is_incidental(x)] + outages(lead.track)
    remarks = [x for x in told if is_incidental(x)] + [_NO_IMU] * (len(runs) < len(RUNS))
    remarks += ignored_settings(config, list(dict.fromkeys(look.method for look in runs)))
    remarks += [f"{joined(labels)}: {x}" for x, labels in sources.items() if x not in told]
    if truth is not None:
        warnings += _leap_warnings(entries, truth, start_up)
    if recording.receiver_track:
        entries.append(entry(RECEIVER, recording.receiver_track))
    entries += [entry(look_of_file(label, n), track) for n, (label, track) in enumerate(others)]

    def timed(texts: list[str]) -> list[str]:
        return list(dict.fromkeys(on_chart_time(text, recording, times[0]) for text in texts))

    given = with_rtk_fixes(recording, config.gnss.use_rtk_fixes)
    return Comparison(
        title=title,
        epochs=times,
        entries=entries,
        truth=truth,
        start_up=start_up,
        masks=masks,
        signals=signals,
        range_errors=range_errors(epochs, truth, lead.track) if truth and lead.track else None,
        warnings=timed(warnings),
        remarks=timed(remarks),
        aids=_aids_note(given, truth is not None and _is_from(truth, given.known)),
        known=len(given.known),
    )


def runs_of(recording: Recording) -> list[Look]:
    """Return the methods that a recording allows."""
    inertial = recording.imu is not None and recording.imu.gyro is not None
    return [look for look in RUNS if inertial or look.method in ("spp", "auto")]


def run(
    look: Look, recording: Recording, config: Config, *, details: bool = False
) -> tuple[Solution, float]:
    """Return one method's solution, and its processor time in s, which other jobs hardly change."""
    lapack()  # loading it is no part of a method's time
    given = recording if look.method == "auto" else _unaided(recording)
    config, started = config.updated({"method": look.method}), process_time()
    solution = solve(given, config, smooth=look == SMOOTHED, details=details, check=False)
    return solution, process_time() - started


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
    true = interpolate_rows(time, truth.time, truth.on_ellipsoid())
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


def _lead(entries: list[Entry]) -> Entry:
    ours = (entry for entry in reversed(entries) if entry.look in RUNS)
    return max(ours, key=lambda entry: len(entry.track) > 0)
