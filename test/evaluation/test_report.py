"""The page as a browser shows it. The browser can reach no host but the tests' tile server."""

import dataclasses
import html
import io
import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread, imsave
from support.local_server import serving

from pdr_gnss_fusion.base.geodesy import to_geodetic
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation import signal_charts
from pdr_gnss_fusion.evaluation.comparison import Signals, compare
from pdr_gnss_fusion.evaluation.picture import write_picture
from pdr_gnss_fusion.evaluation.plan import Plan, StreetMap
from pdr_gnss_fusion.evaluation.report import write_report
from pdr_gnss_fusion.evaluation.tables import epoch_table, satellite_table, tables
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import WindowStatus
from pdr_gnss_fusion.simulation.walk import Scenario, simulate

BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
ODD = '</script><b id="intruder">$x^$ %{y} & <!-- 街'
USE = Path(__file__).with_name("use_report.js").read_text()


@pytest.fixture(scope="module")
def walk():
    return simulate(Scenario(duration=70, standing=0, imu_rate=50, outages=((50, 58),)))


def made_up_signals(epochs):
    """G07 is direct on L1 and, while it has L5, reflected there. R03 is in doubt."""
    rows = [
        (time, satellite, band, direct, 20 * (1 - direct), satellite / 100, 0.7)
        for time in epochs
        for satellite, band, direct in [(603, 0, 0.5), (7, 0, 1.0), (7, 2, 0.0)]
        if band == 0 or time < epochs[21]
    ]
    return Signals(*map(np.array, zip(*rows, strict=True)))


@pytest.fixture(scope="module")
def scored(walk):
    recording = dataclasses.replace(walk.recording, receiver_track=walk.truth, warnings=[ODD])
    comparison = compare(ODD, recording, Config(), walk.truth, [(ODD, walk.truth)])
    signals = made_up_signals(comparison.epochs)
    return dataclasses.replace(comparison, buildings=walk.buildings(), signals=signals)


@pytest.fixture(scope="module")
def bare(walk):
    """Neither truth nor an IMU."""
    recording = dataclasses.replace(walk.recording, imu=None)
    return compare("log.ubx", recording, Config(), others=[("A & B", walk.truth)])


@pytest.fixture
def tiles():
    """A server of pure green tiles on this machine, which notes what it is asked for."""
    picture = io.BytesIO()
    imsave(picture, np.tile([0.0, 1.0, 0.0], (256, 256, 1)), format="png")

    def send_tile(request):
        request.send_response(200 if server.working else 503)
        request.send_header("Content-Type", "image/png")
        request.end_headers()
        request.wfile.write(picture.getvalue() * server.working)

    with serving(send_tile) as server:
        server.working = True
        server.template = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        yield server


def chromium(page, *flags):
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    usual = (
        "--headless --disable-gpu --disable-dev-shm-usage --no-first-run --disable-quic "
        "--disable-background-networking --disable-component-update --disable-sync "
        "--no-proxy-server --window-size=1300,900 --virtual-time-budget=5000"
    )
    command = [BROWSER, *usual.split(), *["--no-sandbox"] * (os.geteuid() == 0), *flags]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    command += [f"--user-data-dir={page.with_name('profile')}", page.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240).stdout


def browse(comparison, folder, street_map=None):
    """Open the report, hide `spp`, zoom the map, and return what was seen."""
    page = folder / "report.html"
    write_report(page, comparison, street_map)
    text = page.read_text("utf-8").replace("<body>", f"<body><script>{USE}</script>", 1)
    page.write_text(text, "utf-8")
    dom = chromium(page, "--dump-dom")
    return json.loads(html.unescape(re.search(r"<body>(\{.*\})</body>", dom)[1]))


def test_the_page_draws_toggles_and_zooms_offline(scored, tmp_path):
    seen = browse(scored, tmp_path)
    before, after = seen["before"], seen["after"]
    assert seen["faults"] == seen["requests"] == []
    assert set(before) == {
        "map",
        "errors",
        "distribution",
        "direct",
        "residuals",
        "sky",
        "verdicts",
    }
    assert before["errors"] == before["distribution"] == 9
    assert [before[name] for name in ("direct", "residuals", "sky", "verdicts")] == [1, 1, 4, 1]
    assert after == before | {name: before[name] - 1 for name in ("map", "errors", "distribution")}
    assert seen["close"] < 0.95 * seen["wide"]
    assert seen["tables"] == 4
    assert list(seen["meanings"]) == seen["toggles"]
    assert "GNSS alone" in seen["meanings"]["spp"]
    assert seen["toggles"][-2:] == ["receiver", ODD]
    assert (seen["title"], seen["hover"], seen["intruders"]) == (ODD, [ODD], 0)


def test_satellites_seen_and_kept_are_counted_over_the_same_epochs(scored):
    solved = [mask for mask in scored.masks if mask.status == WindowStatus.SOLVED]
    assert 0 < len(solved) < len(scored.masks)
    assert satellite_table(scored) == satellite_table(dataclasses.replace(scored, masks=solved))


def test_a_street_map_is_drawn_from_the_server_that_was_named(bare, tiles, tmp_path):
    write_report(tmp_path / "report.html", bare, StreetMap(tiles.template))
    dom = chromium(tmp_path / "report.html", f"--screenshot={tmp_path / 'seen.png'}", "--dump-dom")
    red, green, _ = imread(tmp_path / "seen.png")[..., :3].T
    assert np.mean(green - red > 0.5) > 0.3
    assert set(tiles.asked) == {tile.url for tile in Plan.of(bare).tiles("/{z}/{x}/{y}.png")}
    assert "Map from 127.0.0.1." in dom


def test_without_truth_imu_or_tiles_the_page_shows_the_rest(bare, tiles, tmp_path):
    tiles.working = False
    seen = browse(bare, tmp_path, StreetMap(tiles.template, ODD))
    assert tiles.asked
    assert seen["note"].endswith(ODD)
    assert seen["faults"] == []
    assert set(seen["before"]) == {"map", "uncertainty", "direct", "residuals", "sky"}
    assert all(seen["before"].values())
    assert seen["toggles"] == ["spp", "auto", "auto-smoothed", "A & B"]


def test_the_tables_count_what_the_walk_holds(scored):
    errors, epochs, satellites, signals = (
        {row[0]: row[1:] for row in t.rows} for t in tables(scored)
    )
    solved = [mask for mask in scored.masks if mask.status == WindowStatus.SOLVED]
    kept = np.mean([np.sum(mask.verdict == Verdict.KEPT) for mask in solved])
    seen = np.mean([len(mask.satellite) for mask in solved])
    assert errors["receiver"] == ["0.00", "0.00", "0.00", "100%", "-"]
    assert (errors["spp"][3], errors["tc"][3]) == ("80%", "100%")
    assert satellites["All"] == [f"{seen:.1f}", f"{kept:.1f}"]
    assert signals == {"GPS": ["1.3", "1.0"], "GLONASS": ["1.0", "0.5"], "All": ["2.3", "1.5"]}
    assert epochs["spp"][:2] == ["63", "100%"]
    assert epochs["opt"][0] == str(len(solved))


def test_a_phones_own_fixes_count_though_they_lie_between_the_epochs(scored):
    spp, receiver = scored.entry("spp"), scored.entry("receiver")
    fixes = dataclasses.replace(spp.track, time=spp.track.time + 0.4)
    table = epoch_table(dataclasses.replace(scored, entries=[receiver._replace(track=fixes)]))
    assert table.rows[0][:2] == ["receiver", "61"]  # not the first, nor the first after the outage


def test_a_truth_on_utc_is_pointed_out(scored):
    walk = simulate(Scenario(duration=70, standing=0, imu_rate=25, street="open"))
    early = dataclasses.replace(walk.truth, time=walk.truth.time - 18)
    recording = dataclasses.replace(walk.recording, imu=None)
    assert "+18 s" in compare("", recording, Config(), early).warnings[-1]
    assert not [warning for warning in scored.warnings if "leap" in warning]


def test_each_signal_has_a_row_of_its_probabilities(scored):
    (heatmap,) = signal_charts.directness_over_time(scored)["data"]
    assert heatmap["y"] == ["G07 L1", "G07 L5", "R03 G1"]
    assert [row[20:22] for row in heatmap["z"]] == [[1, 1], [0, None], [0.5, 0.5]]


def test_without_an_imu_every_signal_of_auto_is_shown(walk, bare):
    signals = bare.signals
    assert len(np.unique(signals.time)) == len(walk.recording.epochs)
    assert 0 <= signals.direct.min() < 0.1 < 0.9 < signals.direct.max() <= 1
    doubted, trusted = (
        signals.residual[own] for own in (signals.direct < 0.1, signals.direct > 0.9)
    )
    assert np.nanmedian(doubted) > 3 + np.nanmedian(abs(trusted))


def test_an_outage_is_blank_in_the_verdicts(scored):
    (heatmap,) = signal_charts.verdicts_over_time(scored)["data"]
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
    def policy(street_map):
        write_report(tmp_path / "report.html", bare, street_map)
        return re.search(r'Policy" content="(.*?)"', (tmp_path / "report.html").read_text("utf-8"))[
            1
        ]

    assert "http" not in policy(None)
    assert "https:" in policy(StreetMap("https://localhost/{z}/{x}/{y}.png"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_picture_shows_the_tracks_whatever_their_names(scored, tmp_path):
    write_picture(tmp_path / "tracks.png", scored)
    red, _, blue = imread(tmp_path / "tracks.png")[:, :600, :3].T
    assert np.count_nonzero(blue - red > 0.3) > 100
    assert np.count_nonzero(red - blue > 0.3) > 100
