"""`compare --jobs`: a folder of results for each walk, and a summary of them all."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.cli import console
from pdr_gnss_fusion.cli.parallel import outcomes
from pdr_gnss_fusion.cli.walk_results import REPORT, SWEEP, Job, save_files
from pdr_gnss_fusion.evaluation import many_walks
from pdr_gnss_fusion.evaluation.many_walks import Walk
from pdr_gnss_fusion.evaluation.sweep import Sweep
from pdr_gnss_fusion.evaluation.tables import method_key
from pdr_gnss_fusion.formats.atomic import check_outputs, together
from pdr_gnss_fusion.formats.tracks.saving import spreadsheet

_SUMMARY = "summary.csv"
_TRUTH = re.compile(r"(?i)(ground_)?truth\.(csv|tsv|txt|gpx|kml|geojson|nmea|pos)(\.\w+)?")


def own_truth(walk: Path, walks: Sequence[Path]) -> Path | None:
    """Return the truth in a walk's folder; for a file, that beside it, if no other walk is."""
    if not walk.is_dir() and any(other != walk and other.parent == walk.parent for other in walks):
        return None
    with suppress(OSError):  # reading the walk tells of it
        entries = (walk if walk.is_dir() else walk.parent).iterdir()
        found = [path for path in entries if _TRUTH.fullmatch(path.name)]
        return min(found, key=lambda path: (path.name != "truth.csv", path.name), default=None)
    return None


def compare_many(
    jobs: Sequence[Job], at_once: int, folder: Path, sweep: Sweep | None
) -> tuple[list[Path], str]:
    """Return the files that were written, and an error if some walks failed."""
    from pdr_gnss_fusion.evaluation.report.summary_page import summary_page

    names = [REPORT, _SUMMARY, *[SWEEP] * bool(sweep)]
    inputs = [path for job in jobs for path in (*job.inputs, *job.config_files)]
    check_outputs([folder / name for name in names], inputs)
    if sweep and not any(job.truth for job in jobs):
        raise InputError("--sweep scores each value, and no walk has a truth.csv in its folder")
    if clash := next((job.title for job in jobs if job.title in names), None):
        raise InputError(f"a walk is named {clash}, as the summary is; rename it")
    walks, failures, written = _each(jobs, at_once)
    failure = f"{len(failures)} of {counted(len(jobs), 'walk')} could not be compared"
    if not walks:
        raise InputError(failure)

    files = {
        REPORT: summary_page(walks, failures, sweep),
        _SUMMARY: spreadsheet(many_walks.summary_rows(walks)),
    } | ({SWEEP: spreadsheet(many_walks.sweep_rows(sweep, walks))} if sweep else {})
    with together():
        save_files(folder, files)
    console.warn_of_leftovers(
        folder, [SWEEP] * (not sweep) + [f"{name}/{REPORT}" for name in failures]
    )
    tables = [
        *many_walks.error_tables(walks),
        many_walks.count_table(walks),
        many_walks.time_table(walks),
        *(many_walks.sweep_tables(sweep, walks) if sweep else ()),
    ]
    ending = f"Figures: {folder / _SUMMARY}\nReport:  {folder / REPORT}"
    console.show("\n\n".join([*map(str, tables), method_key(many_walks.looks_of(walks)), ending]))
    return written + [folder / name for name in files], failure * bool(failures)


def _each(jobs: Sequence[Job], at_once: int) -> tuple[list[Walk], dict[str, str], list[Path]]:
    """Save each walk as it is done. Return those, the failures and the files."""
    walks: dict[str, Walk] = {}
    failures: dict[str, str] = {}
    written: list[Path] = []
    tasks = {job.title: job.run for job in jobs}
    with console.progress_bar("walks") as progress, outcomes(tasks, at_once) as results:
        for done, (name, outcome) in enumerate(results, 1):
            try:
                if isinstance(outcome, InputError):
                    raise outcome
                written += outcome.save()
                walks[name] = outcome.walk
                console.warn(f"{name}: {text}" for text in outcome.warnings + outcome.walk.notes)
            except InputError as error:
                failures[name] = str(error)
                console.error(f"{name}: {error}")
            if progress:
                progress(done / len(jobs))
    in_order = {name: failures[name] for name in tasks if name in failures}
    return [walks[name] for name in tasks if name in walks], in_order, written
