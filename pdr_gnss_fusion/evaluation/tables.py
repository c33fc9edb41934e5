"""The paper's tables II to IV for one walk, and one of the signals of `auto`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.evaluation.comparison import RUNS, Comparison
from pdr_gnss_fusion.evaluation.metrics import LONGEST_GAP, covered_times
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
        first, *rest = (max(map(len, column)) for column in zip(*lines, strict=True))
        text = (
            "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]) for name, *cells in lines
        )
        return "\n".join([self.title, *text])


def tables(comparison: Comparison) -> list[Table]:
    """Return those that the comparison has the data for."""
    found = [make(comparison) for make in (error_table, epoch_table, satellite_table, signal_table)]
    return [table for table in found if table.rows]


def method_key(comparison: Comparison) -> str:
    """Return a line for each name in the tables, that says what it stands for."""
    looks = [entry.look for entry in comparison.entries]
    width = max(len(look.label) for look in looks)
    return "\n".join(f"{look.label.ljust(width)}  {look.meaning}" for look in looks)


def error_table(comparison: Comparison) -> Table:
    """Return the errors of each method; it has no rows without truth."""
    rows = [
        [look.label, *(_number(size, ".2f") for size in score[:3])]
        + [_number(share, ".0%") for share in score[3:]]
        for look, _, _, score in comparison.entries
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
    solved = [mask for mask in comparison.masks if mask.status == WindowStatus.SOLVED]
    masks = solved or comparison.masks  # the same epochs for both columns, so that they compare
    system = np.concatenate([[], *(mask.satellite // 100 for mask in masks)])
    kept = np.concatenate([[], *(mask.verdict for mask in masks)]) == Verdict.KEPT
    groups = {name: system == number for number, name in NAMES.items()}
    rows = [
        [
            name,
            f"{own.sum() / len(masks):.1f}",
            f"{kept[own].sum() / len(solved):.1f}" if solved else "-",
        ]
        for name, own in (groups | {"All": system >= 0}).items()
        if own.any()
    ]
    note = (
        "Those of the paper's methods, in the epochs where the check gave verdicts. "
        "Seen: with an orbit, above the elevation mask. Kept: passed the check."
    )
    return Table("Satellites per epoch", note, ["System", "Seen", "Kept"], rows)


def signal_table(comparison: Comparison) -> Table:
    """Return how many signals of each system `auto` saw, and expects to have been direct."""
    signals = comparison.signals
    epochs, system = len(np.unique(signals.time)), signals.satellite // 100
    groups = {name: system == number for number, name in NAMES.items()} | {"All": system >= 0}
    rows = [
        [name, f"{own.sum() / epochs:.1f}", f"{np.nansum(signals.direct[own]) / epochs:.1f}"]
        for name, own in groups.items()
        if own.any()
    ]
    note = "Those of auto, with each band by itself. Direct: the sum of their probabilities."
    return Table("Signals per epoch", note, ["System", "Seen", "Direct"], rows)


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


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"
