"""The tracks as a PNG."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pdr_gnss_fusion.base.rotation import yaw_rotation
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.evaluation.comparison import Comparison
from pdr_gnss_fusion.evaluation.looks import TRUTH
from pdr_gnss_fusion.evaluation.report.plan import ARROW_COLOUR, END_COLOURS, Plan, building_colour

_INK, _FAINT = "#1c2024", "#60646c"
_SIZE = (9.6, 4.8)  # inches, at 100 dots each
_MAP_WIDTH = 0.62  # of the picture
_ARROW = np.array([(-0.7, -0.9), (0, 1), (0.7, -0.9), (-0.7, -0.9)])


def picture(comparison: Comparison) -> bytes:
    """Return the map, beside a key that gives each track's 95% error where there is truth."""
    plan = Plan.of(comparison)
    figure = Figure(figsize=_SIZE, dpi=100)
    axes = figure.add_axes((0, 0, _MAP_WIDTH, 1))
    axes.set_axis_off()
    outlines = [corners for corners, _ in plan.buildings]
    shades = [building_colour(height) for _, height in plan.buildings]
    axes.add_collection(PolyCollection(outlines, facecolors=shades, edgecolors="white"))
    for look, _, points in (line for line in plan.lines if comparison.is_shown(line.look)):
        if look.width:
            axes.plot(*points.T, color=look.colour, linewidth=0.75 * look.width, alpha=look.opacity)
        else:
            axes.plot(*points.T, ".", color=look.colour, markersize=5, alpha=look.opacity, mew=0)
    _draw_direction(axes, plan)

    shape = np.array([_MAP_WIDTH * _SIZE[0], _SIZE[1]])
    half = shape * (np.ptp(plan.view, axis=0) / shape).max() / 2
    (west, south), (east, north) = plan.view.mean(axis=0) + np.array([-half, half])
    axes.set(xlim=(west, east), ylim=(south, north))
    bar = 10 ** math.floor(math.log10(half[0] / 2))
    bar *= max(step for step in (1, 2, 5) if step * bar <= half[0] / 2)
    x, y = west + 0.08 * half[0], south + 0.08 * half[1]
    axes.plot([x, x + bar], [y, y], color=_INK, linewidth=2)
    axes.text(x, y + 0.03 * half[1], f"{bar:g} m", color=_INK, fontsize=9)

    _draw_key(figure, comparison)
    figure.savefig(png := io.BytesIO(), format="png", facecolor="white")
    return png.getvalue()


def _draw_direction(axes: Axes, plan: Plan) -> None:
    for east, north, bearing in plan.arrows.tolist():
        arrow = _ARROW @ yaw_rotation(math.radians(bearing))[:2, :2]
        axes.plot(east, north, marker=arrow, markersize=11, color=ARROW_COLOUR, mec="white")
    ends = zip(plan.ends, ("Start", "End"), "os", END_COLOURS, plan.sides, strict=True)
    for point, name, marker, colour, side in ends:
        axes.plot(*point, marker, markersize=8, color=colour, mec="white")
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
        axes.annotate(name, point, (0, 12 * side), weight="bold", size=9, **place)


def _draw_key(figure: Figure, comparison: Comparison) -> None:
    def write(x: float, y: float, text: str, size: float, colour: str, align: str = "left") -> None:
        # The bundled font has little beyond Latin, and a $ would start a formula.
        plain = "".join(sign if sign.isprintable() and sign < "\u0180" else "?" for sign in text)
        most = round(440 / size)  # signs that fit beside the map
        plain = plain[: most - 1] + "\u2026" if len(plain) > most else plain
        figure.text(x, y, plain.replace("$", r"\$"), size=size, color=colour, ha=align, va="center")

    left, right = _MAP_WIDTH + 0.025, 0.98
    write(left, 0.94, comparison.title, 12, _INK)
    if comparison.known:
        write(left, 0.9, f"auto was given {counted(comparison.known, 'known position')}", 8, _FAINT)
    rows = [
        (entry.look, entry.score) for entry in comparison.entries if comparison.is_shown(entry.look)
    ]
    if comparison.truth:
        write(right, 0.87, "95% error", 9, _FAINT, "right")
        rows.insert(0, (TRUTH, None))
    pitch = 0.82 / max(len(rows), 9)
    for number, (look, score) in enumerate(rows):
        y = 0.82 - number * pitch
        marker = Line2D([left, left + 0.022], [y, y], color=look.colour, linewidth=3)
        if not look.width:
            marker.set(linestyle="none", marker="o", markersize=4)
        figure.add_artist(marker)
        write(left + 0.035, y, look.label, 11, _INK)
        write(left + 0.035, y - 0.034, look.meaning, 8, _FAINT)
        if score and math.isfinite(score.p95):
            write(right, y, f"{score.p95:.1f} m", 11, _INK, "right")
