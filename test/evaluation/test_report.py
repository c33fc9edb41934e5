"""The page as a browser shows it. The browser can resolve no name, so it reaches no network."""

import dataclasses
import html
import json
import math
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.consistency.mask import Verdict, WindowStatus
from pdr_gnss_fusion.evaluation import charts
from pdr_gnss_fusion.evaluation.comparison import compare
from pdr_gnss_fusion.evaluation.picture import write_picture
from pdr_gnss_fusion.evaluation.plan import Plan
from pdr_gnss_fusion.evaluation.report import write_report
from pdr_gnss_fusion.evaluation.tables import tables
from pdr_gnss_fusion.geodesy import to_geodetic
from pdr_gnss_fusion.simulation.walk import Scenario, simulate

BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
ODD = '</script><b id="intruder">$x^$ %{y} & <!-- 街'
USE = Path(__file__).with_name("use_report.js").read_text()


@pytest.fixture(scope="module")
def walk():
    return simulate(Scenario(duration=70, standing=0, imu_rate=50, outages=((50, 58),)))


@pytest.fixture(scope="module")
def scored(walk):
    recording = dataclasses.replace(walk.recording, receiver_track=walk.truth, warnings=[ODD])
    comparison = compare(ODD, recording, Config(), walk.truth, [(ODD, walk.truth)])
    return dataclasses.replace(comparison, buildings=walk.buildings())


@pytest.fixture(scope="module")
def bare(walk):
    """Neither truth nor an IMU."""
    recording = dataclasses.replace(walk.recording, imu=None)
    return compare("log.ubx", recording, Config(), others=[("A & B", walk.truth)])


def browse(comparison, folder):
    """Open the report, hide `spp`, zoom the map, and return what was seen."""
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    page = folder / "report.html"
    write_report(page, comparison)
    text = page.read_text("utf-8").replace("<body>", f"<body><script>{USE}</script>", 1)
    page.write_text(text, "utf-8")
    flags = (
        "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run "
        "--disable-background-networking --disable-component-update --no-proxy-server "
        "--window-size=1300,900 --virtual-time-budget=5000 --dump-dom"
    )
    command = [BROWSER, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={folder / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240).stdout
    return json.loads(html.unescape(re.search(r"<body>(\{.*\})</body>", dom)[1]))


def test_the_page_draws_toggles_and_zooms_offline(scored, tmp_path):
    seen = browse(scored, tmp_path)
    before, after = seen["before"], seen["after"]
    assert seen["faults"] == seen["requests"] == []
    assert set(before) == {"map", "errors", "distribution", "residuals", "sky", "verdicts"}
    assert before["errors"] == before["distribution"] == 9
    assert before["residuals"] >= 2
    assert before["sky"] > 15
    assert before["verdicts"] == 1
    assert after == before | {name: before[name] - 1 for name in ("map", "errors", "distribution")}
    assert seen["close"] < 0.95 * seen["wide"]
    assert seen["tables"] == 3
    assert seen["toggles"][-2:] == ["receiver", ODD]
    assert (seen["title"], seen["hover"], seen["intruders"]) == (ODD, [ODD], 0)


def test_without_truth_or_imu_the_page_shows_the_rest(bare, tmp_path):
    seen = browse(bare, tmp_path)
    assert seen["faults"] == []
    assert set(seen["before"]) == {"map", "uncertainty", "sky", "verdicts"}
    assert all(seen["before"].values())
    assert seen["toggles"] == ["spp", "A & B"]


def test_the_tables_count_what_the_walk_holds(scored):
    errors, satellites, epochs = ({row[0]: row[1:] for row in t.rows} for t in tables(scored))
    solved = [mask for mask in scored.masks if mask.status == WindowStatus.SOLVED]
    kept = np.mean([np.sum(mask.verdict == Verdict.KEPT) for mask in solved])
    seen = np.mean([len(mask.satellite) for mask in scored.masks])
    assert errors["receiver"] == ["0.00", "0.00", "0.00", "100%", "-"]
    assert (errors["spp"][3], errors["tc"][3]) == ("80%", "100%")
    assert satellites["All"] == [f"{seen:.1f}", f"{kept:.1f}"]
    assert epochs["spp"][:2] == ["63", "100%"]
    assert epochs["opt"][0] == str(len(solved))


def test_an_outage_is_blank_in_the_verdicts(scored):
    (heatmap,) = charts.verdicts_over_time(scored)["data"]
    columns = zip(heatmap["x"], zip(*heatmap["z"], strict=True), strict=True)
    assert [round(time) for time, cells in columns if set(cells) == {None}] == [50, 57]


def test_tiles_cover_the_view_where_the_web_mercator_puts_them(scored):
    plan = Plan.of(scored)
    tiles = plan.tiles("{z} {x} {y}")
    assert len(tiles) < 80
    for point in plan.view:
        lat, lon, _ = to_geodetic(plan.frame.to_ecef(np.append(point, 0)))
        tile = next(
            t
            for t in tiles
            if 0 <= point[0] - t.west < t.width and 0 <= t.north - point[1] < t.height
        )
        zoom, x, y = map(int, tile.url.split())
        across = x + (point[0] - tile.west) / tile.width
        down = y + (tile.north - point[1]) / tile.height
        mercator = math.log(math.tan(math.pi / 4 + lat / 2))
        expected = 2**zoom * (0.5 + np.array([lon, -mercator]) / math.tau)
        assert np.allclose([across, down], expected, rtol=0, atol=0.002)


def test_only_a_page_with_a_map_may_load_images(bare, tmp_path):
    def policy(tile_url):
        write_report(tmp_path / "report.html", bare, tile_url)
        return re.search(r'Policy" content="(.*?)"', (tmp_path / "report.html").read_text("utf-8"))[
            1
        ]

    assert "http" not in policy(None)
    assert "https:" in policy("https://localhost/{z}/{x}/{y}.png")


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_picture_shows_the_tracks_whatever_their_names(scored, tmp_path):
    write_picture(tmp_path / "tracks.png", scored)
    red, _, blue = imread(tmp_path / "tracks.png")[:, :600, :3].T
    assert np.count_nonzero(blue - red > 0.3) > 100
    assert np.count_nonzero(red - blue > 0.3) > 100
