"""One walk's comparison, from its files to its results. Only `Results.save` writes."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.cli import console
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.comparison import Comparison, compare, outline
from pdr_gnss_fusion.evaluation.looks import RECEIVER, RUNS, TRUTH
from pdr_gnss_fusion.evaluation.many_walks import Walk, sweep_rows, sweep_tables
from pdr_gnss_fusion.evaluation.report.street_map import StreetMap
from pdr_gnss_fusion.evaluation.sweep import Sweep, Trial
from pdr_gnss_fusion.evaluation.tables import method_key, tables
from pdr_gnss_fusion.evaluation.walk_facts import WalkFacts
from pdr_gnss_fusion.formats.atomic import check_outputs, replacing, together
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.tracks.saving import spreadsheet, write_track
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.intake.reference_tracks import read_reference
from pdr_gnss_fusion.intake.sources import read_inputs, read_recording, require_fixes

REPORT, SWEEP, _PICTURE, _GPX = "report.html", "sweep.csv", "tracks.png", "track.gpx"


class Results(NamedTuple):
    """What is to be saved and said of one walk."""

    folder: Path
    tracks: dict[str, Track]  # by the file's name
    files: dict[str, bytes]
    text: str
    warnings: list[str]
    remarks: list[str]
    walk: Walk

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        folder: Path,
        command: str,
        street_map: StreetMap | None = None,
        sweep: Sweep | None = None,
        trials: Sequence[Trial] = (),
    ) -> Results:
        """Render a comparison. `command` would make it again."""
        from pdr_gnss_fusion.evaluation.report.picture import picture
        from pdr_gnss_fusion.evaluation.report.walk_page import walk_page

        walk, facts = Walk.of(comparison.title, comparison, list(trials)), WalkFacts.of(comparison)
        swept = sweep_tables(sweep, [walk]) if sweep else []
        tracks = {f"{entry.look.label}.csv": entry.track for entry in comparison.ours()}
        files = {
            REPORT: walk_page(comparison, command, street_map, swept),
            _PICTURE: picture(comparison),
        } | ({SWEEP: spreadsheet(sweep_rows(sweep, [walk]))} if sweep else {})
        lead = (
            f"The {comparison.lead.look.label} track is {facts.length} long, in {facts.duration}."
        )
        paragraphs = [
            *map(str, [*tables(comparison), *swept]),
            method_key([entry.look for entry in comparison.entries]),
            comparison.aids,
            "\n".join(filter(None, [lead, facts.place, facts.accuracy, facts.receiver])),
            f"Track:   {folder / _GPX}\nPicture: {folder / _PICTURE}\nReport:  {folder / REPORT}",
        ]
        tracks[_GPX], text = comparison.lead.track, "\n\n".join(filter(None, paragraphs))
        return cls(folder, tracks, files, text, comparison.warnings, comparison.remarks, walk)

    def save(self) -> list[Path]:
        """Write the files, all or none, and return them."""
        with together():
            for name, track in self.tracks.items():
                write_track(self.folder / name, track)
            save_files(self.folder, self.files)
        written = [*self.tracks, *self.files]
        console.warn_of_leftovers(
            self.folder, [name for name in _names(sweep=True) if name not in written]
        )
        return [self.folder / name for name in written]


@dataclass(frozen=True, slots=True)
class Job:
    """One walk, and how it is to be compared."""

    title: str
    inputs: list[Path]
    truth: Path | None
    others: list[tuple[str, Path]]
    config: Config
    config_files: list[Path]
    folder: Path
    command: str
    street_map: StreetMap | None
    sweep: Sweep | None

    def run(self, progress: Callable[[float], None] | None = None) -> Results:
        """Read the walk, run every method and the sweep, and render the results."""
        inputs = find_inputs(self.inputs, self.config)
        given = [*inputs.files, *self.config_files, *filter(None, [self.truth])]
        check_results(self.folder, given + [path for _, path in self.others], bool(self.sweep))
        recording = read_inputs(inputs, self.config)
        truth, others = read_references(recording, self.config, self.truth, self.others)
        rounds = 1 + (len(self.sweep.configs) if self.sweep and truth else 0)

        def advance(done: float) -> None:
            if progress:
                progress(done / rounds)

        comparison = compare(self.title, recording, self.config, truth, others, advance)
        require_fixes(comparison.lead.track, recording, comparison.warnings)
        trials, warnings = list[Trial](), list(comparison.warnings)
        if self.sweep and truth:
            for done, value in enumerate(self.sweep.configs, 2):
                trials += self.sweep.trials(
                    value, partial(read_recording, self.inputs), truth, warnings
                )
                advance(done)
        comparison = replace(comparison, warnings=list(dict.fromkeys(warnings)))
        return Results.of(
            comparison, self.folder, self.command, self.street_map, self.sweep, trials
        )


def read_references(
    recording: Recording, config: Config, truth: Path | None, others: list[tuple[str, Path]]
) -> tuple[Track | None, list[tuple[str, Track]]]:
    """Return the truth, and the labels and tracks of --track."""
    if not (truth or others):
        return None, []
    taken = [look.label for look in (*RUNS, RECEIVER, TRUTH)]
    for label, _ in others:
        if label in taken:
            raise InputError(f"--track: the label {label!r} is taken; choose another")
        taken.append(label)
    span, walk = outline(recording, config)

    def read(path: Path, *, truth: bool = False) -> Track:
        dates = config.input.date_order
        return read_reference(path, span, walk, recording.warnings, truth=truth, dates=dates)

    return read(truth, truth=True) if truth else None, [(name, read(x)) for name, x in others]


def require_plotting() -> None:
    """Raise InputError unless the libraries are there; a ROS installation need not have them."""
    for library in ("plotly", "matplotlib"):
        if not importlib.util.find_spec(library):
            raise InputError(
                f"the report needs {library}; run `pip install {library}` in a virtual environment "
                "(docs/ros.md#build)"
            )


def check_results(folder: Path, inputs: list[Path], sweep: bool = False) -> None:
    """Raise InputError, before any work, if a walk's results could not be written."""
    check_outputs([folder / name for name in _names(sweep)], inputs)


def save_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write each file whole."""
    for name, content in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(content)


def _names(sweep: bool) -> list[str]:
    return [REPORT, _PICTURE, _GPX, *(f"{look.label}.csv" for look in RUNS), *[SWEEP] * sweep]
