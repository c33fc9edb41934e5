"""One HTML file that shows a comparison, and needs no network."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import urlsplit

import numpy as np
from plotly.offline import get_plotlyjs

from pdr_gnss_fusion.evaluation import signal_charts, track_charts
from pdr_gnss_fusion.evaluation.comparison import TRUTH, Comparison, Look
from pdr_gnss_fusion.evaluation.plan import StreetMap
from pdr_gnss_fusion.evaluation.plotting import Chart
from pdr_gnss_fusion.evaluation.tables import Table, tables
from pdr_gnss_fusion.formats.atomic import replacing
from pdr_gnss_fusion.gnss.time import utc_from_gps

_OSM_CREDIT = (
    'Map © <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors.'
)


def write_report(path: Path, comparison: Comparison, street_map: StreetMap | None = None) -> None:
    """Save the page. It loads the tiles of a street map, if given one, and nothing else."""
    tile_url = street_map.template if street_map else None
    drawn = {"map": track_charts.track_map(comparison, tile_url)}

    def card(name: str, title: str, note: str, chart: Chart, key: str = "") -> str:
        if not chart["data"]:
            return ""
        drawn[name] = chart
        plot = f'<div class="chart" id="{name}"></div>'
        return f'<section class="{name}"><h2>{title}</h2><p>{note}</p>{key}{plot}</section>'

    if comparison.truth:
        over_time, spread = (
            track_charts.error_over_time(comparison),
            track_charts.error_distribution(comparison),
        )
        cards = [
            card("errors", "Error over time", "Horizontal distance from the truth.", over_time),
            card("distribution", "Distribution", "Further left is better.", spread),
        ]
    else:
        note = "What each method says of itself. Without truth the errors are not known."
        stated = track_charts.uncertainty_over_time(comparison)
        cards = [card("uncertainty", "Stated uncertainty", note, stated)]
    cards += [
        card(
            "direct",
            "Direct or reflected",
            "The probability that each signal came straight from its satellite, as auto saw it.",
            signal_charts.directness_over_time(comparison),
            _key(signal_charts.DIRECTNESS.values()),
        ),
        card(
            "residuals",
            "Residuals",
            "Pseudorange less auto's fit, in the same colours. A reflection reads too long.",
            signal_charts.residuals(comparison),
        ),
        card(
            "sky",
            "Sky",
            "Each satellite's mean, in the same colours.",
            signal_charts.sky_plot(comparison),
        ),
        card(
            "verdicts",
            "The paper's verdicts",
            "What the consistency check of pa-tc said of each satellite.",
            signal_charts.verdicts_over_time(comparison),
            _key(signal_charts.REASONS.values()),
        ),
    ]
    looks = comparison.looks()
    colours = {look.label: look.colour for look in looks}
    page = Template(_asset("report.html")).substitute(
        title=escape(comparison.title),
        summary=_summary(comparison),
        aids=f'<p class="aids">{escape(comparison.aids)}</p>' * bool(comparison.aids),
        image_sources="http: https:" if tile_url else "",
        style=_asset("report.css"),
        headlines="".join(_headlines(comparison)),
        toggles="".join(map(_toggle, looks)),
        map_note=_map_note(comparison, street_map),
        meanings="".join(map(_meaning, looks)),
        cards="".join(cards),
        tables="".join(_table(table, colours) for table in tables(comparison)),
        warnings=_warnings(comparison.warnings),
        # No "<" may reach the parser inside a script, or a label could end it.
        charts=json.dumps(drawn, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=_asset("report.js"),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")  # file names may be bytes


def _asset(name: str) -> str:
    return resources.files("pdr_gnss_fusion.evaluation").joinpath(name).read_text("utf-8")


def _summary(comparison: Comparison) -> str:
    minutes, seconds = divmod(round(np.ptp(comparison.epochs)), 60)
    start = utc_from_gps(comparison.epochs[0])
    return (
        f"{start:%Y-%m-%d %H:%M} UTC · {minutes} min {seconds} s · {len(comparison.epochs)} epochs"
    )


def _headlines(comparison: Comparison) -> list[str]:
    figures = []
    for label, meaning in (
        ("spp", "GNSS alone"),
        ("receiver", "receiver's own"),
        ("pa-tc", "the paper's method"),
        ("auto", "auto, live"),
        ("auto-smoothed", "auto, smoothed"),
    ):
        entry = comparison.entry(label)
        if entry and entry.score and math.isfinite(entry.score.p95):
            figures.append((f"{entry.score.p95:.1f} m", f"95% error, {meaning}", entry.look.colour))
    if not figures:
        if len(direct := comparison.signals.direct):
            seen = len(direct) / len(np.unique(comparison.signals.time))
            figures.append((f"{seen:.1f}", "signals per epoch", TRUTH.colour))
            figures.append((f"{np.nanmean(direct):.0%}", "of them direct", TRUTH.colour))
        if (entry := comparison.entry("auto-smoothed")) and len(entry.track):
            distance = np.linalg.norm(np.diff(entry.track.ecef(), axis=0), axis=1).sum()
            figures.append((f"{distance:.0f} m", "along the smoothed track", entry.look.colour))
    return [
        f'<div style="--colour:{colour}"><b>{figure}</b>{meaning}</div>'
        for figure, meaning, colour in figures
    ]


def _map_note(comparison: Comparison, street_map: StreetMap | None) -> str:
    note = "Drag to move, scroll to zoom, double-click to go back."
    if comparison.buildings:
        note += " Darker buildings are taller."
    if street_map:
        host = urlsplit(street_map.template).hostname or ""
        usual = _OSM_CREDIT if "openstreetmap" in host else f"Map from {escape(host)}."
        note += " " + (escape(street_map.credit) or usual)
    return note


def _toggle(look: Look) -> str:
    return (
        f'<button aria-pressed="true" data-track="{escape(look.label)}" '
        f'title="{escape(look.meaning)}">'
        f"{_swatch(look.colour)}{escape(look.label)}</button>"
    )


def _meaning(look: Look) -> str:
    return f"<dt>{_swatch(look.colour)}{escape(look.label)}</dt><dd>{escape(look.meaning)}</dd>"


def _swatch(colour: str) -> str:
    return f'<i style="--colour:{colour}"></i>'


def _key(items: Iterable[tuple[str, str]]) -> str:
    spans = "".join(f"<span>{_swatch(colour)}{name}</span>" for name, colour in items)
    return f'<div class="key">{spans}</div>'


def _table(table: Table, colours: dict[str, str]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in table.headings)
    body = "".join(
        f"<tr><td>{_swatch(colours[name]) if name in colours else ''}{escape(name)}</td>"
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in table.rows
    )
    return (
        f"<section><h2>{escape(table.title)}</h2><table><thead><tr>{head}</tr></thead>"
        f"<tbody>{body}</tbody></table><p>{escape(table.note)}</p></section>"
    )


def _warnings(warnings: list[str]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f'<section class="warnings"><h2>Warnings</h2><ul>{items}</ul></section>' if items else ""
