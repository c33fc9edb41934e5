"""The paper's tables II, III and V across walks, and their rows for a spreadsheet."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import RECEIVER, RUNS, Look
from pdr_gnss_fusion.evaluation.metrics import Score
from pdr_gnss_fusion.evaluation.sweep import Sweep, Trial
from pdr_gnss_fusion.evaluation.tables import Table, number, satellite_counts, signal_counts

_UNSCORED = Score(*[math.nan] * len(Score._fields))
_STATISTICS = {"rms": "RMS", "p68": "68%", "p95": "95%"}
_MEAN = "A mean is of the walks that have a figure; where that is not all, their count follows."


class Outcome(NamedTuple):
    """One method on one walk."""

    score: Score  # NaN without a truth
    seconds: float  # NaN for the receiver's own fixes
    errors: Floats  # (n,) m, at each second that was scored


class Walk(NamedTuple):
    """What is kept of one walk's comparison."""

    name: str
    duration: float  # s
    outcomes: dict[str, Outcome]  # by the track's label
    counts: tuple[float, ...]  # per epoch: satellites seen and kept, and signals seen and LOS
    notes: list[str]  # what its figures must be read with
    warnings: int
    trials: list[Trial]

    @classmethod
    def of(cls, name: str, comparison: Comparison, trials: list[Trial]) -> Walk:
        """Sum a comparison up."""
        outcomes = {
            look.label: Outcome(score or _UNSCORED, seconds, comparison.scored_errors(track))
            for look, track, score, seconds in comparison.entries
            if look in (*RUNS, RECEIVER)
        }
        counts = [
            count(comparison).get("All", (math.nan, math.nan))
            for count in (satellite_counts, signal_counts)
        ]
        notes = ["No truth was found, so nothing is scored."] * (comparison.truth is None)
        notes += filter(None, [comparison.aids])
        duration, warnings = float(np.ptp(comparison.epochs)), len(comparison.warnings)
        return cls(name, duration, outcomes, (*counts[0], *counts[1]), notes, warnings, trials)


def looks_of(walks: Sequence[Walk]) -> list[Look]:
    """Return the tracks that any of the walks has."""
    return [look for look in (*RUNS, RECEIVER) if any(look.label in w.outcomes for w in walks)]


def error_tables(walks: Sequence[Walk]) -> list[Table]:
    """Return the paper's table II, as one for each statistic."""
    titles = {key: (f"Horizontal error, {name}, m", _MEAN) for key, name in _STATISTICS.items()}
    return _score_tables(walks, titles, ".2f")


def share_tables(walks: Sequence[Walk]) -> list[Table]:
    """Return the shares that those errors must be read with."""
    titles = {
        "covered": ("Covered", "The share of the truth's seconds with a position."),
        "inside": ("Inside", "The share of errors within the track's own 95% ellipse."),
    }
    return _score_tables(walks, titles, ".0%")


def count_table(walks: Sequence[Walk]) -> Table:
    """Return the paper's table III, beside the same for the signals of `auto`."""
    note = (
        "Satellites seen and kept by the paper's check, in the epochs where it gave verdicts. "
        "Signals seen by auto, and the sum of their probabilities of being direct."
    )
    rows = _with_mean({walk.name: walk.counts for walk in walks}, ".1f")
    return Table("Satellites per epoch", note, ["Walk", "Seen", "Kept", "Signals", "Direct"], rows)


def time_table(walks: Sequence[Walk]) -> Table:
    """Return the figures of the paper's figure 8."""
    note = "Of one core, without reading the files."
    return _by_method(walks, attrgetter("seconds"), "Processor time, s", ".2f", note)


def sweep_tables(sweep: Sweep, walks: Sequence[Walk]) -> list[Table]:
    """Return the paper's table V for each method that was swept."""
    tables = []
    for label in (look.label for look in RUNS):
        own = [{t.value: t.score for t in walk.trials if t.method == label} for walk in walks]
        scored = [{key: x for key, x in each.items() if x.covered} for each in own]
        values = [value for value in sweep.configs if any(value in each for each in scored)]
        common = [each for each in scored if all(value in each for value in values)]
        if not any(own):
            continue
        rows = []
        for value in sweep.configs:
            scores = [each[value] for each in common if value in each] or [_UNSCORED]
            mean = np.mean(scores, axis=0).tolist()
            cells = [number(size, ".2f") for size in mean[:3]] + [number(mean[3], ".0%")]
            rows.append([value, *cells])
        note = f"The mean of the {len(common)} of {len(walks)} walks that every value positioned."
        headings = [sweep.name, *_STATISTICS.values(), "Covered"]
        title = f"Error of {label} by {sweep.name}, m"
        tables.append(Table(title, note * (len(walks) > 1), headings, rows))
    return tables


def summary_rows(walks: Sequence[Walk]) -> Iterator[Sequence[str | float]]:
    """Yield the rows of summary.csv."""
    yield ["walk", "method", *Score._fields, "seconds"]
    for walk in walks:
        for method, (score, seconds, _) in walk.outcomes.items():
            yield [walk.name, method, *score, seconds]


def sweep_rows(sweep: Sweep, walks: Sequence[Walk]) -> Iterator[Sequence[str | float]]:
    """Yield the rows of sweep.csv."""
    yield ["parameter", "value", "walk", "method", *Score._fields, "seconds"]
    for walk in walks:
        for value, method, score, seconds in walk.trials:
            yield [sweep.name, value, walk.name, method, *score, seconds]


def _score_tables(
    walks: Sequence[Walk], titles: Mapping[str, tuple[str, str]], form: str
) -> list[Table]:
    scored = [walk for walk in walks if any(len(o.errors) for o in walk.outcomes.values())]
    return [
        _by_method(scored, attrgetter(f"score.{field}"), title, form, note)
        for field, (title, note) in titles.items()
        if scored
    ]


def _by_method(
    walks: Sequence[Walk], figure: Callable[[Outcome], float], title: str, form: str, note: str
) -> Table:
    figures = {w.name: {key: figure(o) for key, o in w.outcomes.items()} for w in walks}
    labels = [
        label
        for label in (look.label for look in looks_of(walks))
        if any(math.isfinite(each.get(label, math.nan)) for each in figures.values())
    ]
    rows = {name: [each.get(key, math.nan) for key in labels] for name, each in figures.items()}
    return Table(title, note, ["Walk", *labels], _with_mean(rows, form))


def _with_mean(figures: Mapping[str, Sequence[float]], form: str) -> list[list[str]]:
    table = np.array(list(figures.values()), ndmin=2)
    count = np.isfinite(table).sum(axis=0)
    mean = np.nansum(table, axis=0) / np.where(count > 0, count, np.nan)
    rows = [*figures.items(), ("Mean", mean.tolist())]
    text = [[name, *(number(value, form) for value in values)] for name, values in rows]
    return text + [["Of walks", *map(str, count)]] * bool((count < len(table)).any())
