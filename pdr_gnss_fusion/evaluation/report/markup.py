"""The parts that both pages are made of. Users' text enters them escaped."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from string import Template
from types import MappingProxyType

from plotly.offline import get_plotlyjs

from pdr_gnss_fusion.evaluation.looks import Look
from pdr_gnss_fusion.evaluation.report.plotting import Chart
from pdr_gnss_fusion.evaluation.tables import Table

_WIDE = 6  # columns, over which a table is laid out otherwise on a phone
_TOOLS = {"in": ("+", "Zoom in"), "out": ("&minus;", "Zoom out"), "reset": ("Reset", "Show all")}


class Page:
    """One HTML file that needs no network. It collects the charts that are put on it."""

    def __init__(self) -> None:
        self._charts: dict[str, Chart] = {}

    def plot(self, name: str, chart: Chart) -> str:
        """Return the place of a chart."""
        self._charts[name] = chart
        return f'<div class="chart" id="{name}"></div>'

    def card(
        self, name: str, title: str, note: str, chart: Chart, key: Iterable[tuple[str, str]] = ()
    ) -> str:
        """Return a chart under its title, note and key of colours; nothing for an empty chart."""
        if not chart["data"]:
            return ""
        colours = "".join(f"<span>{swatch(colour)}{text}</span>" for text, colour in key)
        return (
            f'<section class="{name}"><div class="top"><h3>{title}</h3>{tools(name, chart)}</div>'
            f'<p>{note} {chart.get("note", "")}</p><div class="key">{colours}</div>'
            f"{self.plot(name, chart)}</section>"
        )

    def render(
        self,
        title: str,
        body: str,
        scripts: Sequence[str] = (),
        settings: Mapping[str, object] = MappingProxyType({}),
        *,
        tiles: bool = False,
    ) -> bytes:
        """Return the file. Its scripts find the charts and `settings` in `page`."""
        data = json.dumps(
            {"charts": self._charts, **settings}, separators=(",", ":"), allow_nan=False
        )
        text = Template(asset("page.html")).substitute(
            title=escape(title),
            image_sources="http: https:" * tiles,
            style=asset("page.css"),
            body=body,
            # No "<" may reach the parser inside a script, or a label could end it.
            data=data.replace("<", "\\u003c"),
            plotly=get_plotlyjs(),
            script="\n".join(map(asset, ["charts.js", "touch.js", *scripts])),
        )
        return text.encode("utf-8", "replace")  # file names may be bytes


def asset(name: str) -> str:
    """Return a file of this package."""
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def tools(name: str, chart: Chart) -> str:
    """Return a chart's buttons."""
    offered = ({} if chart.get("fixed") else _TOOLS) | {"save": ("PNG", "Save as a picture")}
    buttons = "".join(
        f'<button data-tool="{tool}" title="{meaning}" aria-label="{meaning}">{text}</button>'
        for tool, (text, meaning) in offered.items()
    )
    return f'<div class="tools" data-chart="{name}">{buttons}</div>'


def toggles(shown: Mapping[Look, bool]) -> str:
    """Return a button for each track, which shows or hides it in every chart."""
    buttons = "".join(
        f'<button aria-pressed="{str(on).lower()}" data-track="{escape(look.label)}" '
        f'title="{escape(look.meaning)}">{swatch(look.colour)}{escape(look.label)}</button>'
        for look, on in shown.items()
    )
    return f'<nav aria-label="Tracks to show">{buttons}</nav>'


def meanings(looks: Iterable[Look]) -> str:
    """Return what each track's name stands for."""
    items = "".join(
        f"<div><dt>{swatch(x.colour)}{escape(x.label)}</dt><dd>{escape(x.meaning)}</dd></div>"
        for x in looks
    )
    return f"<section><dl>{items}</dl></section>"


def headlines(figures: Iterable[tuple[str, str, str]]) -> str:
    """Return large figures, each with its meaning and colour."""
    items = "".join(
        f'<div style="--colour:{colour}"><b>{figure}</b>{meaning}</div>'
        for figure, meaning, colour in figures
    )
    return f'<div class="headlines">{items}</div>' * bool(items)


def swatch(colour: str) -> str:
    """Return a dot of colour."""
    return f'<i style="--colour:{colour}"></i>'


def table(content: Table, names: Mapping[str, str] = MappingProxyType({})) -> str:
    """Return a table. `names` has the markup for some of its rows' names."""
    head = "".join(f"<th><span>{escape(heading)}</span></th>" for heading in content.headings)
    body = "".join(
        f"<tr><th>{names.get(name) or escape(name)}</th>"
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in content.rows
    )
    columns = len(content.headings)
    kind = f' class="wide" style="--figures:{columns - 1}"' * (columns > _WIDE)
    return (
        f"<section><h3>{escape(content.title)}</h3><table{kind}><thead><tr>{head}</tr></thead>"
        f"<tbody>{body}</tbody></table><p>{escape(content.note)}</p></section>"
    )


def listed(kind: str, title: str, texts: Iterable[str]) -> str:
    """Return a list under a title; nothing for an empty one."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<section class="{kind}"><h3>{title}</h3><ul>{items}</ul></section>' * bool(items)


def part(title: str, *contents: str, opened: bool = True) -> str:
    """Return a part of the page that folds away; nothing if it has no contents."""
    body = "".join(contents)
    heading = f"<summary><h2>{title}</h2></summary>"
    return f"<details{' open' * opened}>{heading}{body}</details>" * bool(body)
