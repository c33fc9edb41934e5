"""The pages as Chromium shows them, at a desktop's size and a phone's. The walk is simulated."""

import io
import math
import os
import re
import shlex
import signal
import subprocess
import sys
from itertools import combinations
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from matplotlib.image import imsave
from support.browser import DESKTOP, PHONE, Tab, chromium
from support.comparisons import ODD, scored, unscored, walk
from support.local_server import serving

from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.evaluation.many_walks import Walk
from pdr_gnss_fusion.evaluation.report.street_map import StreetMap
from pdr_gnss_fusion.evaluation.report.summary_page import summary_page
from pdr_gnss_fusion.evaluation.report.walk_page import walk_page
from pdr_gnss_fusion.simulation.walk import write_walk

TIMED = ["errors", "direct", "range-errors", "residuals", "verdicts", "checked-errors"]
# The elements whose text runs over their own edge or the screen's.
CUT_OFF = """all('td, th, h1, h3, p, li, button').filter((e) => e.checkVisibility() &&
  (e.scrollWidth > e.clientWidth + 1 || e.getBoundingClientRect().right > 390)
).map((e) => e.textContent)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, tmp_path):
    """Open an address, or a page's bytes as a file. No script of it may fail."""
    tabs = []

    def visit(page, device=DESKTOP):
        if isinstance(page, bytes):
            (tmp_path / "report.html").write_bytes(page)
            page = (tmp_path / "report.html").as_uri()
        tabs.append(Tab(browser.new_context(**device), page))
        return tabs[-1]

    yield visit
    for tab in tabs:
        tab.page.context.close()
        assert tab.faults == []


@pytest.fixture
def tiles():
    """A server of tiles whose colour tells their column and row, each as odd or even."""

    def send_tile(request):
        _, x, y = map(int, re.findall(r"\d+", request.path))
        server.referers.append(request.headers["Referer"])
        imsave(picture := io.BytesIO(), np.tile([x % 2, y % 2, 0.0], (256, 256, 1)), format="png")
        request.send_response(200 if server.working else 503)
        request.send_header("Content-Type", "image/png")
        request.end_headers()
        request.wfile.write(picture.getvalue() * server.working)

    with serving(send_tile) as server:
        server.working, server.referers = True, []
        server.template = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        yield server


def shown(tab):
    return set(tab("map.data.filter((each) => each.customdata && each.visible).map((t) => t.meta)"))


def middle_of(tab, selector):
    box = tab.page.locator(selector).first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def picked(tab, point):
    """Click on the map, and return the latitude and longitude that the page gives."""
    tab("pick(null)")
    tab.page.mouse.click(*point)
    tab.wait("!byId('picked').hidden")
    return [float(angle) for angle in tab.texts("#point")[0].split(",")]


def test_without_a_truth_one_track_leads_and_the_methods_wait_until_asked_for(visit):
    tab = visit(walk_page(unscored(), "pdr-gnss compare log.ubx"))
    assert len(tab.requests) == 1
    assert shown(tab) == {"auto-smoothed", "receiver"}
    assert tab.texts("#map .textpoint") == ["Start", "End"]
    assert tab("drawn.map((plot) => plot.id)") == [
        *("map", "distance", "uncertainty", "direct", "residuals", "sky")
    ]
    answer = tab.page.locator(".answer")
    assert re.search(r"within [\d.]+ m, 95% of the time, by its own estimate", answer.inner_text())
    assert answer.bounding_box()["y"] < tab.page.locator("#distance").bounding_box()["y"] < 900

    tab.page.click(".plan [data-track=pa-tc]")
    tab.wait(lambda: "pa-tc" in shown(tab))
    tab.page.click("text=as the paper's check judged them")
    tab.wait("drawn.some((plot) => plot.id === 'verdicts')")
    assert tab.page.locator("#verdicts .hm image").bounding_box()["width"] > 400

    # The start's mark lies where the track starts, and a click there says so.
    track, start = unscored().lead.track, middle_of(tab, "#map .trace:last-child .point")
    lat, lon = picked(tab, start)
    assert (lat, lon) == pytest.approx((track.lat[0], track.lon[0]), abs=3e-6)
    assert tab.texts("#command") == [f"pdr-gnss compare log.ubx --start {lat:.6f},{lon:.6f}"]


def test_with_a_truth_all_is_drawn_and_users_text_stays_text(visit):
    tab = visit(walk_page(scored(), ODD))
    assert shown(tab) == {look.label for look in scored().looks()}
    assert tab.page.locator("#errors .trace").count() == 9
    tab.page.locator(".rest [data-track=spp]").click()
    tab.wait(lambda: tab.page.locator("#errors .trace").count() == 8)
    assert "spp" not in shown(tab)
    assert tab.page.locator("[data-track=spp][aria-pressed=false]").count() == 2
    assert tab.texts("#errors .shape-label-text") == ["unscored"]
    meanings = dict(zip(tab.texts("dt"), tab.texts("dd"), strict=True))
    assert sorted(meanings) == sorted(tab.texts(".plan [data-track]"))
    assert list(meanings)[-2:] == ["receiver", ODD]
    assert "GNSS alone" in meanings["spp"]
    assert tab.page.locator("table").count() == 4

    own = "map.data.findIndex((trace) => trace.meta?.includes('&'))"
    tab(f"Plotly.Fx.hover(map, [{{curveNumber: {own}, pointNumber: 3}}])")
    assert tab.wait(lambda: tab.texts(".hovertext .name")) == [ODD]
    picked(tab, tab.at("map", 0.1, 0.5))
    assert tab.texts("#command")[0].startswith(ODD)
    assert tab.texts("h1") == [ODD] == tab.texts("header .warnings li")[:1]
    assert tab.page.locator("#intruder").count() == 0
    with tab.page.expect_download() as download:
        tab.press("errors", "save")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_the_charts_share_their_time_and_mark_the_moment_on_the_map(visit):
    tab = visit(walk_page(scored(), ""))
    tab.drag(tab.at("errors", 20 / 70, 0.3), tab.at("errors", 40 / 70, 0.7))
    tab.wait(lambda: all(tab.range(x) == pytest.approx([20, 40], abs=0.3) for x in TIMED))
    stretch = tab.wait("map.data.find((trace) => trace.uid === 'stretch').x?.length")
    assert stretch in range(19, 22)
    tab.page.click("text=How sure the track is")
    tab.wait("drawn.some((plot) => plot.id === 'uncertainty')")
    tab.wait(lambda: tab.range("uncertainty") == tab.range("errors"))

    # Pointing at a signal gives its verdict and the reason, and marks that second everywhere.
    signals, zero = scored().signals, scored().epochs[0]
    rows = np.flatnonzero(abs(signals.time - zero - 25) < 0.1)
    for row, words in (
        (rows[signals.residual[rows].argmax()], "Rejected: its range is {:.1f} m too long"),
        (rows[signals.direct[rows].argmax()], "Kept: its range fits the track({:.1f} m off)"),
    ):
        every = np.unique(signals.satellite)
        down = (every.searchsorted(signals.satellite[row]) + 0.5) / len(every)
        tab.page.mouse.move(*tab.at("direct", 0.25, down), steps=2)
        told = words.format(abs(signals.residual[row])).replace(".0 m", " m")
        tab.wait(lambda told=told: told in "".join(tab.texts("#direct .hovertext")))
    assert tab.texts("#marks b") == ["25 s"]
    assert tab.page.locator(".cursor:visible").count() == len(TIMED) + 2
    box, track = tab.page.locator("#marks b").bounding_box(), scored().lead.track
    there = [np.interp(zero + 25, track.time, angle) for angle in (track.lat, track.lon)]
    assert picked(tab, (box["x"] - 12, box["y"] + 10)) == pytest.approx(there, abs=6e-6)
    tab.page.mouse.move(*tab.at("verdicts", 0.25, 0.5), steps=2)
    tab.wait(lambda: re.search("(Kept|Rejected): it", "".join(tab.texts("#verdicts .hovertext"))))

    tab.press("residuals", "reset")
    tab.wait(lambda: all(tab.range(x) == pytest.approx([0, 70], abs=0.01) for x in TIMED))
    tab.wait("!map.data.find((trace) => trace.uid === 'stretch').x.length")


def test_an_axis_of_errors_has_numbers_at_any_zoom(visit):
    tab = visit(walk_page(scored(), ""))
    for chart, axis in ("errors", "y"), ("distribution", "x"):
        for ends in (0.1, 100), (3.2, 9.5), (1.31, 1.33), (0.011, 0.04):
            tab(f"Plotly.relayout('{chart}', {{'{axis}axis.range': {np.log10(ends).tolist()}}})")
            numbers = [float(text) for text in tab.texts(f"#{chart} .{axis}tick")]
            assert len(set(numbers)) == len(numbers) >= 2
            assert ends[0] * 0.999 <= min(numbers) < max(numbers) <= ends[1] * 1.001
    tab.press("distribution", "reset")
    tab.wait(lambda: tab.range("distribution")[1] > 1)


def test_on_a_phone_nothing_is_cut_off_a_swipe_scrolls_and_a_pinch_zooms(visit):
    tab = visit(walk_page(scored(), "pdr-gnss compare " + "/long" * 30), PHONE)
    assert tab("document.documentElement.scrollWidth") == 390
    assert tab(CUT_OFF) == []
    labels = tab("all('#sky .textpoint text').map((e) => e.getBoundingClientRect().toJSON())")
    assert len(labels) > 25
    assert not [
        (a, b)
        for a, b in combinations(labels, 2)
        if max(a["left"], b["left"]) < min(a["right"], b["right"])
        and max(a["top"], b["top"]) < min(a["bottom"], b["bottom"])
    ]
    assert tab.texts("[data-chart=sky] button") == ["PNG"]  # it has nothing to reset

    for chart in "map", "errors", "distribution", "direct", "sky":
        (x, y), before = tab.at(chart), [tab.range(chart), tab.range(chart, "yaxis")]
        top = tab("scrollY")
        tab.touch(((x, y + 60), (x + 8, y - 60)))
        tab.wait(f"scrollY > {top + 40}")
        assert [tab.range(chart), tab.range(chart, "yaxis")] == before

    for chart, follower in ("map", "map"), ("errors", "residuals"):
        (x, y), wide = tab.at(chart), np.ptp(tab.range(chart))
        tab.touch(((x - 30, y), (x - 90, y)), ((x + 30, y), (x + 90, y)))
        tab.wait(lambda name=follower, wide=wide: np.ptp(tab.range(name)) < wide / 2)
    assert tab("visualViewport.scale") == 1
    tab.page.touchscreen.tap(*tab.at("direct", 0.5, 0.5))
    tab.wait(lambda: tab.texts("#marks b"))
    tab.page.touchscreen.tap(*tab.at("map"))
    tab.wait("!byId('picked').hidden")
    assert tab(CUT_OFF) == []


def test_the_tiles_follow_the_view_and_lie_where_the_web_mercator_puts_them(visit, tiles):
    tab = visit(walk_page(unscored(), "", StreetMap(tiles.template)))

    def settled_zoom():
        """Wait for the view's tiles, and check the colours at some points against their places."""
        tab("pick(null)")
        tab.wait(
            "JSON.stringify(tilesInView()) === JSON.stringify(wanted, ['zoom', 'x', 'y']) && "
            "wanted.every((tile) => tile.state === 'load')"
        )
        zoom, box = tab("wanted[0].zoom"), tab.page.locator(".stage").bounding_box()
        picture, checked = tab.pixels(".stage"), 0
        for across, down in (30, 90), (600, 120), (60, 600), (590, 640), (330, 70), (25, 350):
            lat, lon = tab(f"degreesAt(mapAxes().map((a, i) => a.value({[across, down]}[i] - 1)))")
            mercator = math.log(math.tan(math.pi / 4 + math.radians(lat) / 2)) / math.tau
            place = 2**zoom * np.array([0.5 + lon / 360, 0.5 - mercator])
            if abs(place - place.round()).min() > 0.02:
                assert ((picture[down, across, :2] > 0.6) == place.astype(int) % 2).all()
                checked += 1
        assert checked >= 3
        assert box["width"] > 620
        return zoom

    first, asked = settled_zoom(), set(tiles.asked)
    tab.drag(tab.at("map", 0.9, 0.9), tab.at("map", 0.1, 0.2))
    tab.wait(lambda: set(tiles.asked) > asked)
    assert settled_zoom() == first
    for _ in range(5):
        tab.press("map", "out")
    far = settled_zoom()
    assert far <= first - 3
    wide = np.ptp(tab.range("map"))
    tab.page.mouse.move(*tab.at("map"))
    tab.wait(lambda: tab.page.mouse.wheel(0, -100) or np.ptp(tab.range("map")) < wide / 2.5)
    assert settled_zoom() > far
    assert tab("tiles.size") < 30
    assert (tab.texts("#credit"), tab.texts("#tile-status")) == (["Map from 127.0.0.1"], [""])


def test_the_page_says_when_tiles_fail_and_shows_the_rest(visit, tiles):
    tiles.working = False
    tab = visit(walk_page(unscored(), "", StreetMap(tiles.template, ODD)))
    told = tab.wait("wanted.every((t) => t.state === 'error') && byId('tile-status').textContent")
    assert re.search(r"did not load: (\d+) of \1 tiles .* 127.0.0.1 .*--serve", told)
    assert (tab.texts("#credit"), shown(tab)) == ([ODD], {"auto-smoothed", "receiver"})
    tiles.working = True
    tab("dispatchEvent(new Event('online'))")
    tab.wait("wanted.length && wanted.every((tile) => tile.state === 'load')")
    assert tab.texts("#tile-status") == [""]


def test_a_page_opened_as_a_file_asks_openstreetmap_for_nothing(visit, tiles):
    class Mock(StreetMap):
        is_osm = True

    assert StreetMap("https://tile.openstreetmap.org/{z}/{x}/{y}.png").is_osm
    tab = visit(walk_page(unscored(), "", Mock(tiles.template)))
    assert "Referer" in tab.texts("#tile-status")[0]
    assert tab("whenMoved.length") == 2  # the scale and the marks, and no loader
    assert tiles.asked == []


def test_a_served_report_sends_a_referer_and_its_command_runs(visit, tiles, tmp_path, capsys):
    write_walk(walk(), folder := tmp_path / "a walk's log")
    (out := tmp_path / "out").mkdir()
    (out / "private.txt").write_text("not for the page")
    opener = tmp_path / "opener"
    opener.write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened\n')
    opener.chmod(0o755)
    line = ["compare", folder.name + "/gnss.ubx", "-o", "out", "--map", tiles.template, "--serve"]
    with subprocess.Popen(
        [sys.executable, "-m", "pdr_gnss_fusion.cli", *line, "--set", "gnss.systems=G, C"],
        stdout=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"BROWSER": str(opener)},
    ) as process:
        try:
            address = next(text.split()[1] for text in process.stdout if text.startswith("Serving"))
            origin = address.removesuffix("report.html")
            assert origin.startswith("http://127.0.0.1:")
            tab = visit(address)
            tab.wait(lambda: tiles.asked and (tmp_path / "opened").exists())
            tab.wait(lambda: (tmp_path / "opened").read_text() == f"{address}\n")
            assert set(tiles.referers) == {origin}
            fetch = build_opener(ProxyHandler({})).open
            assert fetch(f"{origin}track.gpx").read() == (out / "track.gpx").read_bytes()
            for request in (
                Request(f"{origin}private.txt"),
                Request(f"{origin}../opener"),
                Request(address, headers={"Host": "elsewhere.invalid"}),
            ):
                with pytest.raises(HTTPError, match="404"):
                    fetch(request)
            picked(tab, middle_of(tab, "#map .trace:last-child .point"))
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0

    program, *words = shlex.split(tab.texts("#command")[0])
    words.remove("--serve")
    assert (program, main(words)) == ("pdr-gnss", 0)
    told = capsys.readouterr().out
    assert "given 1 known position" in told
    assert "BeiDou" in told
    assert "Galileo" not in told


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_page_of_many_walks_draws_and_leads_to_each(visit, tmp_path, device):
    names = ["a #1 100% & more", "b" * 60]
    walks = [Walk.of(names[0], scored(), []), Walk.of(names[1], unscored(), [])]
    (tmp_path / names[0]).mkdir()
    (tmp_path / names[0] / "report.html").write_text("<title>its report</title>")
    tab = visit(summary_page(walks, {ODD: ODD}, None), device)
    assert tab.page.locator("#distribution .trace").count() == 8
    assert tab.page.locator("#times .bars .point").count() == 7
    assert tab.texts("header li")[0] == f"{ODD}: {ODD}"
    assert device is DESKTOP or tab(CUT_OFF) == []
    tab.page.click(f"text={names[0]}")
    tab.wait(lambda: tab.page.url.endswith("more/report.html"))
    tab.page.wait_for_load_state()
    assert tab.page.title() == "its report"
