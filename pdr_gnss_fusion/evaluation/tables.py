"""The paper's tables II to IV for one walk, and one of the signals of `auto`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import RUNS, Look
from pdr_gnss_fusion.evaluation.metrics import LONGEST_GAP, covered_times
from pdr_gnss_fusion.formats.tracks.verdict_tables import column
from pdr_gnss_fusion.gnss.satellites import NAMES
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import WindowStatus


class Table(NamedTuple):
    """Rows of text. The first cell of each names it."""

    title: str
    note: str
    headings: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        lines = [self.headings, *self.rows]
        first, *rest = (max(map(len, cells)) for cells in zip(*lines, strict=True))
        text = (
            "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]) for name, *cells in lines
        )
        return "\n".join([self.title, *text])


def tables(comparison: Comparison) -> list[Table]:
    """Return those that the comparison has the data for."""
    found = [make(comparison) for make in (error_table, epoch_table, satellite_table, signal_table)]
    return [table for table in found if table.rows]


def method_key(looks: list[Look]) -> str:
    """Return a line for each name in the tables, that says what it stands for."""
    width = max(len(look.label) for look in looks)
    return "\n".join(f"{look.label.ljust(width)}  {look.meaning}" for look in looks)


def error_table(comparison: Comparison) -> Table:
    """Return the errors of each method; it has no rows without truth."""
    rows = [
        [look.label, *(number(size, ".2f") for size in score[:3])]
        + [number(share, ".0%") for share in score[3:]]
        for look, _, score, _ in comparison.entries
        if score
    ]
    after = f" after its first {comparison.start_up:.0f} s" if comparison.start_up else ""
    note = (
        f"At each second of the truth{after}. Covered: seconds with a position. "
        "Inside: errors within the track's own 95% ellipse."
    )
    headings = ["Method", "RMS", "68%", "95%", "Covered", "Inside"]
    return Table("Horizontal error, m", note, headings, rows)


def satellite_table(comparison: Comparison) -> Table:
    """Return how many satellites of each system were seen and kept."""
    note = (
        "Those of the paper's methods, in the epochs where the check gave verdicts. "
        "Seen: with an orbit, above the elevation mask. Kept: passed the check."
    )
    rows = _count_rows(satellite_counts(comparison))
    return Table("Satellites per epoch", note, ["System", "Seen", "Kept"], rows)


def signal_table(comparison: Comparison) -> Table:
    """Return how many signals of each system `auto` saw, and expects to have been LOS."""
    note = "Those of auto, with each band by itself. Direct: the sum of their probabilities."
    rows = _count_rows(signal_counts(comparison))
    return Table("Signals per epoch", note, ["System", "Seen", "Direct"], rows)


def satellite_counts(comparison: Comparison) -> dict[str, tuple[float, float]]:
    """Return the mean numbers that the paper's check saw and kept, by system and for "All"."""
    solved = [mask for mask in comparison.masks if mask.status == WindowStatus.SOLVED]
    masks = solved or comparison.masks  # the same epochs for both, so that they compare
    kept = (column(masks, "verdict") == Verdict.KEPT) * (1.0 if solved else math.nan)
    return _per_epoch(column(masks, "satellite"), kept, len(masks))


def signal_counts(comparison: Comparison) -> dict[str, tuple[float, float]]:
    """Return the same of the signals that `auto` saw, and expects to have been LOS."""
    signals = comparison.signals
    return _per_epoch(
        signals.satellite, np.nan_to_num(signals.direct), len(np.unique(signals.time))
    )


def epoch_table(comparison: Comparison) -> Table:
    """Return at how many epochs each method has a position."""
    epochs, rows = comparison.epochs, []
    for look, track, _, _ in comparison.entries:
        # Ours lie on the epochs. A phone's own fixes, or a file's, may lie between them.
        gap = 0.0 if look in RUNS else LONGEST_GAP
        solved = len(covered_times(epochs, track.time, gap))
        used = f"{track.satellites.mean():.1f}" if track.satellites.any() else "-"
        rows.append([look.label, str(solved), f"{solved / max(len(epochs), 1):.0%}", used])
    note = "Satellites: the mean number behind a row of the track."
    headings = ["Method", "Solved", "Share", "Satellites"]
    return Table(f"Epochs solved, of {len(epochs)}", note, headings, rows)


def number(value: float, form: str) -> str:
    """Return a table's cell: a dash where there is no figure."""
    return format(value, ".0f" if value >= 1000 else form) if math.isfinite(value) else "-"


def _per_epoch(satellite: Ints, good: Floats, epochs: int) -> dict[str, tuple[float, float]]:
    groups = {name: satellite // 100 == system for system, name in NAMES.items()}
    return {
        name: (float(own.sum() / epochs), float(good[own].sum() / epochs))
        for name, own in (groups | {"All": satellite >= 0}).items()
        if own.any()
    }


def _count_rows(counts: dict[str, tuple[float, float]]) -> list[list[str]]:
    return [[name, *(number(count, ".1f") for count in both)] for name, both in counts.items()]
