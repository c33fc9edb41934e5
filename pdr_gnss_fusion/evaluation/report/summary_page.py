"""The report of many walks: the paper's tables and figures across them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape
from urllib.parse import quote

import numpy as np

from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.evaluation import many_walks
from pdr_gnss_fusion.evaluation.looks import RUNS, Look
from pdr_gnss_fusion.evaluation.many_walks import Walk
from pdr_gnss_fusion.evaluation.report import markup
from pdr_gnss_fusion.evaluation.report.markup import Page, part
from pdr_gnss_fusion.evaluation.report.plotting import Chart, as_text, axes, distribution, values
from pdr_gnss_fusion.evaluation.sweep import Sweep
from pdr_gnss_fusion.evaluation.tables import Table
from pdr_gnss_fusion.evaluation.walk_facts import duration


def summary_page(walks: Sequence[Walk], failures: Mapping[str, str], sweep: Sweep | None) -> bytes:
    """Return the page. It links to each walk's report, in a folder of the walk's name."""
    page, looks, title = Page(), many_walks.looks_of(walks), counted(len(walks), "walk")
    links = {
        walk.name: f'<a href="{quote(walk.name, errors="surrogateescape")}/report.html">'
        f"{escape(walk.name)}</a>"
        for walk in walks
    }
    links["Mean"] = links.get("Mean", "<b>Mean</b>")
    pooled = {
        look: [w.outcomes[look.label].errors for w in walks if look.label in w.outcomes]
        for look in looks
    }
    counts = {look: sum(len(errors) > 0 for errors in each) for look, each in pooled.items()}
    scored = max(counts.values())
    fewer = [f"{look.label} has {count}" for look, count in counts.items() if 0 < count < scored]
    notes: dict[str, list[str]] = {}
    for walk in walks:
        for note in walk.notes:
            notes.setdefault(note, []).append(walk.name)
    rows = [[walk.name, duration(walk.duration), str(walk.warnings)] for walk in walks]
    note = "Each name leads to the walk's own report, which has the warnings."
    body = (
        f"<header><h1>{title}</h1><p>{duration(sum(walk.duration for walk in walks))} in all. "
        'The figures are in <a href="summary.csv" download>summary.csv</a>'
        + ' and <a href="sweep.csv" download>sweep.csv</a>' * bool(sweep)
        + ".</p>",
        markup.headlines(_means(walks, look) for look in looks if 0 < scored == counts[look]),
        markup.listed("warnings", "Failed", (f"{name}: {why}" for name, why in failures.items())),
        markup.listed("warnings", "Notes", (f"{', '.join(x)}: {n}" for n, x in notes.items())),
        "</header>",
        part(
            "Errors (the paper's table II and figure 6)",
            *(markup.table(table, links) for table in many_walks.error_tables(walks)),
            markup.toggles({look: True for look in looks if counts[look]}) * bool(scored),
            page.card(
                "distribution",
                "Distribution, pooled",
                f"Every scored second of {counted(scored, 'walk')}"
                f"{''.join(f'; {text}' for text in fewer)}. Further left is better.",
                distribution((look, np.concatenate(each)) for look, each in pooled.items()),
            ),
        ),
        part(
            "Coverage and stated uncertainty",
            *(markup.table(table, links) for table in many_walks.share_tables(walks)),
            opened=False,
        ),
        part(
            "The sweep (the paper's table V)",
            *map(markup.table, many_walks.sweep_tables(sweep, walks) if sweep else ()),
        ),
        part(
            "Satellites (the paper's table III)", markup.table(many_walks.count_table(walks), links)
        ),
        part(
            "Time (the paper's figure 8)",
            page.card("times", "Each method's time", "Bars are means; dots, walks.", _times(walks)),
            markup.table(many_walks.time_table(walks), links),
        ),
        part(
            "The walks and the methods",
            markup.table(Table("Walks", note, ["Walk", "Duration", "Warnings"], rows), links),
            markup.meanings(looks),
        ),
    )
    return page.render(title, f'<main class="summary">{"".join(body)}</main>')


def _means(walks: Sequence[Walk], look: Look) -> tuple[str, str, str]:
    figures = [w.outcomes[look.label].score.p95 for w in walks if look.label in w.outcomes]
    mean = np.mean([figure for figure in figures if math.isfinite(figure)])
    return f"{mean:.1f} m", f"mean 95% error, {look.label}", look.colour


def _times(walks: Sequence[Walk]) -> Chart:
    data = []
    for look in RUNS:
        own = {w.name: w.outcomes[look.label].seconds for w in walks if look.label in w.outcomes}
        if not own:
            continue
        seconds = np.array(list(own.values()))
        data.append(
            {"type": "bar", "orientation": "h", "x": values(seconds.mean(keepdims=True))}
            | {"y": [look.label], "marker": {"color": look.colour}, "opacity": 0.6}
            | {"hovertemplate": "mean: %{x} s<extra></extra>"}
        )
        data.append(
            {"x": values(seconds), "y": [look.label] * len(own), "text": list(map(as_text, own))}
            | {"mode": "markers", "marker": {"color": "#1c2024", "size": 5}}
            | {"hovertemplate": "%{text}: %{x} s<extra></extra>"}
        )
    layout: Chart = axes("Processor time, s", "") | {"barmode": "overlay"}
    layout["xaxis"] |= {"fixedrange": True}
    layout["yaxis"] |= {"autorange": "reversed", "automargin": True, "fixedrange": True}
    return {"data": data, "layout": layout, "fixed": True}
