"""The example on the page for robot builders."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef, to_geodetic

PAGE = Path(__file__).resolve().parents[2] / "docs/robots.md"


def goal_in_map(datum, *goal):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1], names)
    latitude, longitude, altitude = datum
    fix = SimpleNamespace(latitude=latitude, longitude=longitude, altitude=altitude)
    return names["goal_in_map"](fix, *goal)


def test_the_goal_is_that_of_the_topocentric_example_in_projs_manual():
    goal = goal_in_map((55, 5, 200), 53.80939444, 2.12955, 73)
    assert goal == pytest.approx((-189013.869, -128642.040), abs=1e-3)


@pytest.mark.parametrize("datum", [(52.5, 13.4, 80), (-33.9, -70.7, 600), (-17, 179.999, 0)])
def test_a_goal_without_a_height_is_within_2_cm_in_our_map(datum):
    frame = LocalFrame.at(to_ecef(np.array([*np.radians(datum[:2]), datum[2]])))
    place = to_geodetic(frame.to_ecef(np.array([600.0, -800.0, 100.0])))
    assert goal_in_map(datum, *np.degrees(place[:2])) == pytest.approx((600, -800), abs=0.014)
