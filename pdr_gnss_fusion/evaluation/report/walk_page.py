"""The report of one walk: its track first, then the methods, then the signals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from string import Template

from pdr_gnss_fusion.evaluation import tables
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import SMOOTHED
from pdr_gnss_fusion.evaluation.report import markup, signal_charts, track_charts
from pdr_gnss_fusion.evaluation.report.markup import Page, part
from pdr_gnss_fusion.evaluation.report.sky_chart import sky_plot
from pdr_gnss_fusion.evaluation.report.street_map import StreetMap
from pdr_gnss_fusion.evaluation.walk_facts import WalkFacts
from pdr_gnss_fusion.gnss.time import utc_from_gps

_OSM_CREDIT = (
    'Map © <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
)
_LEAD = "Our best track is the thick blue line, smoothed over the whole walk."
_HEADLINES = {
    "spp": "GNSS alone",
    "receiver": "receiver's own",
    "pa-tc": "the paper's method",
    "auto": "auto, live",
    "auto-smoothed": "auto, smoothed",
}
_TRUE_ERROR = (
    "Pseudorange less the distance from the truth, and less the receiver's clock, which is the "
    "weighted median of each epoch."
)


def walk_page(
    comparison: Comparison,
    command: str,
    street_map: StreetMap | None = None,
    sweeps: Sequence[tables.Table] = (),
) -> bytes:
    """Return the page. It loads the tiles of a street map, if given one, and nothing else.

    command: the one that made it, to which a click on the map adds --start.
    """
    page, facts, (lead, track, _, _) = Page(), WalkFacts.of(comparison), comparison.lead
    plan = track_charts.track_map(comparison, grid=street_map is None)
    looks = sorted(comparison.looks(), key=lambda x: (x != lead, not comparison.is_shown(x)))
    toggles = markup.toggles({look: comparison.is_shown(look) for look in looks})
    figures = {"length": facts.length, "duration": facts.duration}
    figures["by its own estimate"] = f"within {facts.radius}"
    body = Template(markup.asset("walk.html")).substitute(
        title=escape(comparison.title),
        date=f"{utc_from_gps(comparison.epochs[0]):%Y-%m-%d %H:%M:%S} UTC",
        headlines=markup.headlines((text, name, lead.colour) for name, text in figures.items()),
        swatch=markup.swatch(lead.colour),
        lead=_LEAD if lead == SMOOTHED else f"Our best track is that of {lead.label}.",
        accuracy=facts.accuracy,
        place=facts.place,
        lat=f"{track.lat[0]:.6f}",
        lon=f"{track.lon[0]:.6f}",
        receiver=f'<p id="receiver">{facts.receiver}</p>' * bool(facts.receiver),
        aids=f'<p class="aids">{escape(comparison.aids)}</p>' * bool(comparison.aids),
        warnings=markup.listed("warnings", "Warnings on accuracy", comparison.warnings),
        map=page.plot("map", plan),
        tools=markup.tools("map", plan),
        credit=_credit(street_map) if street_map else "",
        map_note="Darker buildings are taller. " * bool(comparison.buildings) + plan["note"],
        toggles=toggles,
        rest=_track(page, comparison)
        + _methods(page, comparison, toggles, sweeps)
        + _signals(page, comparison)
        + markup.listed("remarks", "Other remarks", comparison.remarks),
    )
    ends = [*comparison.epochs[[0, -1]], *track.time[[0, -1]]] - comparison.epochs[0]
    settings = {
        "lead": lead.label,
        "span": [min(ends), max(*ends, min(ends) + 1)],
        "command": command,
        "tiles": street_map
        and {"template": street_map.template, "host": street_map.host, "osm": street_map.is_osm},
    }
    scripts = ["map.js", "tiles.js", "timeline.js"]
    return page.render(comparison.title, body, scripts, settings, tiles=bool(street_map))


def _track(page: Page, comparison: Comparison) -> str:
    """What can be said of the track without a truth."""
    cards = (
        page.card(
            "distance",
            "Distance from the thick line",
            "Where two tracks part, at least one of them is off.",
            track_charts.distance_over_time(comparison),
        ),
        page.card(
            "uncertainty",
            "Stated uncertainty",
            "What each track says of itself. Among tall buildings, it can say too little.",
            track_charts.uncertainty_over_time(comparison),
        ),
    )
    return part("How sure the track is", *cards, opened=comparison.truth is None)


def _methods(
    page: Page, comparison: Comparison, toggles: str, sweeps: Sequence[tables.Table]
) -> str:
    figures = [
        (f"{entry.score.p95:.1f} m", f"95% error, {meaning}", entry.look.colour)
        for label, meaning in _HEADLINES.items()
        if (entry := comparison.entry(label)) and entry.score and math.isfinite(entry.score.p95)
    ]
    names = {x.label: markup.swatch(x.colour) + escape(x.label) for x in comparison.looks()}
    found = tables.error_table(comparison), tables.epoch_table(comparison)
    return part(
        "The methods side by side",
        markup.headlines(figures),
        toggles,
        page.card(
            "errors",
            "Error over time",
            "Horizontal distance from the truth.",
            track_charts.error_over_time(comparison),
        ),
        page.card(
            "distribution",
            "Distribution",
            "Further left is better.",
            track_charts.error_distribution(comparison),
        ),
        *(markup.table(table, names) for table in found if table.rows),
        *map(markup.table, sweeps),
        markup.meanings(comparison.looks()),
        opened=comparison.truth is not None,
    )


def _signals(page: Page, comparison: Comparison) -> str:
    of_auto, of_check = tables.signal_table(comparison), tables.satellite_table(comparison)
    directness, verdicts = signal_charts.DIRECTNESS.values(), signal_charts.VERDICTS.values()
    return part(
        "The signals, as auto judged them live",
        page.card(
            "direct",
            "Direct or reflected",
            "The probability that each signal came straight from its satellite. Point at one for "
            "its verdict.",
            signal_charts.directness_over_time(comparison),
            directness,
        ),
        page.card(
            "range-errors",
            "Each signal's error against the truth",
            _TRUE_ERROR,
            signal_charts.true_errors(comparison, of_check=False),
            verdicts,
        ),
        page.card(
            "residuals",
            "Residuals",
            "Pseudorange less auto's fit. A reflection reads too long.",
            signal_charts.residuals(comparison),
            directness,
        ),
        page.card("sky", "Sky", "Each satellite's mean.", sky_plot(comparison), directness),
        markup.table(of_auto) * bool(of_auto.rows),
    ) + part(
        "The satellites, as the paper's check judged them",
        page.card(
            "verdicts",
            "The paper's verdicts",
            "What the consistency check of pa-tc said of each satellite.",
            signal_charts.verdicts_over_time(comparison),
            signal_charts.REASONS.values(),
        ),
        page.card(
            "checked-errors",
            "Each satellite's error against the truth",
            f"The paper's figure 7. {_TRUE_ERROR}",
            signal_charts.true_errors(comparison, of_check=True),
            verdicts,
        ),
        markup.table(of_check) * bool(of_check.rows),
        opened=comparison.truth is not None,
    )


def _credit(street_map: StreetMap) -> str:
    usual = _OSM_CREDIT if street_map.is_osm else f"Map from {escape(street_map.host)}"
    return escape(street_map.credit) or usual
