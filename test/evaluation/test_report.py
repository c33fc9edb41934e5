"""What the report's tables, charts and sentences hold. Simulated, unless a test takes `data`."""

import dataclasses
import io
import math
import re

import numpy as np
import pytest
from matplotlib.image import imread
from support import comparisons

from pdr_gnss_fusion import api
from pdr_gnss_fusion.base.geodesy import LocalFrame, to_ecef
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.comparison import Signals, compare
from pdr_gnss_fusion.evaluation.range_errors import range_errors
from pdr_gnss_fusion.evaluation.report import signal_charts, sky_chart, track_charts
from pdr_gnss_fusion.evaluation.report.picture import picture
from pdr_gnss_fusion.evaluation.report.plan import Plan, Projection
from pdr_gnss_fusion.evaluation.report.street_map import StreetMap
from pdr_gnss_fusion.evaluation.report.walk_page import walk_page
from pdr_gnss_fusion.evaluation.tables import epoch_table, satellite_table, tables
from pdr_gnss_fusion.evaluation.walk_facts import WalkFacts, length, stated_radius
from pdr_gnss_fusion.formats.tracks.verdict_tables import signal_records
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import WindowStatus
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk
from pdr_gnss_fusion.window.masking import empty_mask


@pytest.fixture(scope="module")
def walk():
    return comparisons.walk()


def made_up_signals(epochs):
    """G07 is direct on L1 and, while it has L5, reflected there. R03 is in doubt."""
    rows = [
        (time, number, band, direct, 20 * (1 - direct), 1.0, 2 - (direct > 0.5), number / 100, 0.7)
        for time in epochs
        for number, band, direct in [(603, 0, 0.5), (7, 0, 1.0), (7, 2, 0.0)]
        if band == 0 or time < epochs[21]
    ]
    return Signals(*map(np.array, zip(*rows, strict=True)))


@pytest.fixture(scope="module")
def scored():
    comparison = comparisons.scored()
    signals = made_up_signals(comparison.epochs)
    return dataclasses.replace(comparison, signals=signals, range_errors=None)


@pytest.fixture(scope="module")
def bare(walk):
    """Neither truth nor an IMU."""
    return compare("log.ubx", dataclasses.replace(walk.recording, imu=None), Config())


def track_through(east, north, up=0.0, sd=1.0, place=(48.1, 11.6), rate=1.0):
    frame = LocalFrame.at(to_ecef(np.array([*np.radians(place), 0.0])))
    points = frame.to_ecef(np.column_stack(np.broadcast_arrays(east, north, up)))
    count = len(points)
    time = 1.4e9 + np.arange(count) / rate
    return Track.from_ecef(time, points, np.full((count, 3), sd), np.ones(count, int))


def test_satellites_seen_and_kept_are_counted_over_the_same_epochs(scored):
    solved = [mask for mask in scored.masks if mask.status == WindowStatus.SOLVED]
    assert 0 < len(solved) < len(scored.masks)
    assert satellite_table(scored) == satellite_table(dataclasses.replace(scored, masks=solved))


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


def test_a_length_is_horizontal_and_sums_neither_jitter_nor_a_swinging_arm():
    rng, time = np.random.default_rng(0), np.arange(0, 600, 0.1)
    way = 1.2 * np.clip(time - 200, 0, 100)  # it stands, walks 120 m, and stands
    jitter = rng.normal(0, 0.01, (3, len(time))).cumsum(axis=1) + rng.normal(
        0, 0.05, (3, len(time))
    )
    swing = 0.25 * np.sin(5.5 * time) * (abs(time - 250) < 50)
    stairs = track_through(way + swing + jitter[0], jitter[1], 0.5 * way + jitter[2], rate=10)
    assert length(stairs) == pytest.approx(120, rel=0.02)
    assert length(track_through(*jitter, rate=10)) == 0
    assert length(track_through(0.1 * time, jitter[1], rate=10)) == pytest.approx(60, abs=5)
    assert length(track_through([3.0], 0)) == 0


@pytest.mark.parametrize(
    ("name", "least", "most"), [("real-canyon", 480, 515), ("logger-v1-static", 0, 0)]
)
def test_real_phones_lengths(data, name, least, most):
    """The first walked 493 m between its waypoints; the second lay still."""
    track = api.run(api.read(data / "phones" / name), smooth=True).track
    assert least <= length(track) <= most


@pytest.mark.parametrize("sd", [[[2, 2]], [[5, 0.5]], [[1, 1]] * 9 + [[30, 10]]])
def test_the_stated_radius_holds_95_percent_of_drawn_errors(sd):
    drawn = np.random.default_rng(0).normal(0, sd, (40_000, len(sd), 2))
    inside = np.hypot(*drawn.T) < stated_radius(np.array(sd, float))
    assert inside.mean() == pytest.approx(0.95, abs=0.003)


def test_the_receivers_fixes_are_held_against_ours_without_naming_a_winner():
    told = WalkFacts.of(comparisons.unscored()).receiver
    found = re.search(r"(\d+) m at their end.* most is \1 m, at 70 s.* from (\d+) to 70 s", told)
    assert (int(found[1]), int(found[2])) == pytest.approx((40, 34), abs=4)
    assert "one is surer than it should be" in told
    assert told.endswith("there is no telling which is nearer.")
    with_truth = WalkFacts.of(comparisons.scored()).receiver
    assert with_truth.endswith("within 0.0 m of the truth, 95% of the time.")


def test_a_real_phones_fixes_end_far_from_ours(data, tmp_path, capsys):
    assert main(["compare", str(data / "phones/logger-v3-with-rinex"), "-o", str(tmp_path)]) == 0
    for text in capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8"):
        assert re.search(r"5\d m at their end", text)
        assert "starts at 32.1687" in text


def test_warnings_count_time_as_the_charts_do(tmp_path):
    """The IMU begins 12 s after the receiver, and has a gap 20 s later."""
    sim = simulate(Scenario(duration=60, standing=0, imu_rate=50, outages=((40, 52),)))
    write_walk(sim, tmp_path)
    head, *rows = (tmp_path / "imu.csv").read_text().splitlines()
    (tmp_path / "imu.csv").write_text("\n".join([head, *rows[600:1600], *rows[1700:]]))
    recording = api.read(tmp_path, tmp_path / "truth.csv")
    recording.warnings.append(f"it broke at GPS time {sim.scenario.start_time + 7:.0f} s; so")
    comparison = compare("", recording, Config())
    told = "\n".join(comparison.warnings)
    assert re.search(r"a gap of 2.02 s, at 32 s$", told, re.MULTILINE)
    assert "it broke at 7 s; so" in told
    assert "no satellite could be used for 13 s from 39 s" in told
    assert "holds positions" not in told
    assert "holds positions" in comparison.remarks[0]


def test_the_first_30_s_are_drawn_but_not_scored(scored):
    chart = track_charts.error_over_time(scored)
    (smoothed,) = (trace for trace in chart["data"] if trace["meta"] == "auto-smoothed")
    (band,) = chart["layout"]["shapes"]
    assert (smoothed["x"][0], band["x0"], band["x1"]) == pytest.approx((0, 0, 30), abs=0.01)
    assert np.percentile(smoothed["y"][30:], 95) == pytest.approx(scored.lead.score.p95, abs=0.01)
    (spp,) = (trace for trace in chart["data"] if trace["meta"] == "spp")
    assert spp["x"].count(None) == 1  # the outage


def test_thinning_and_clipping_are_stated(scored):
    assert "drawn" not in signal_charts.directness_over_time(scored)["note"]
    epochs = scored.epochs[0] + np.arange(9000)
    signals = made_up_signals(epochs)
    signals.residual[5] = 4321.0
    entry = scored.lead._replace(track=track_through(np.arange(9000.0), 0))
    long = dataclasses.replace(scored, epochs=epochs, signals=signals, entries=[entry], truth=None)
    assert signal_charts.directness_over_time(long)["note"] == "One epoch in 8 is drawn."
    assert signal_charts.residuals(long)["note"] == (
        "A random 5000 of 18021 are drawn. The axis clips 21 of them; the largest is 4321 m."
    )
    plan = track_charts.track_map(long, grid=True)
    assert "in 3 is drawn" in plan["note"]
    assert "in 3 is drawn" in track_charts.uncertainty_over_time(long)["note"]
    assert Plan.of(long).lines[0].time[-1] == entry.track.time[-1]


@pytest.mark.parametrize("raised", [0, -45])
def test_each_signals_error_is_the_one_that_was_simulated(walk, raised):
    """BeiDou's code lies 2 km from the others', and the truth's heights may be above the sea."""
    raw = [
        dataclasses.replace(e, pseudorange=e.pseudorange + 2000 * (e.satellite // 100 == 3))
        for e in walk.recording.epochs
    ]
    epochs = Corrector(Config(), walk.recording.orbits).correct(raw)
    true = np.concatenate(
        [
            made.range_error[[given.satellite.tolist().index(n) for n in epoch.signals.satellite]]
            for given, made, epoch in zip(raw, walk.signals, epochs, strict=True)
        ]
    )
    truth = dataclasses.replace(walk.truth, height=walk.truth.height + raised)
    found = range_errors(epochs, truth, walk.truth)
    assert found.raised == pytest.approx(-raised)
    assert np.percentile(true, 90) > 10
    assert np.nanpercentile(abs(found.error - true), 90) < 2.5
    # One signal sets each epoch's clock, and one may set the offset of each of three systems.
    assert 0 <= np.isnan(found.error).sum() - len(epochs) <= 3
    # A track whose height is off does not move a truth that is right.
    assert range_errors(epochs, walk.truth, truth).raised == 0


@pytest.mark.parametrize("of_check", [False, True])
def test_figure_7_parts_the_kept_from_the_rejected(of_check):
    comparison = comparisons.scored()
    chart = signal_charts.true_errors(comparison, of_check=of_check)
    errors = {trace["name"]: np.abs(trace["y"]) for trace in chart["data"]}
    masks = [mask.verdict for mask in comparison.masks]
    verdicts = np.concatenate(masks) if of_check else comparison.signals.verdict
    known = np.isfinite(comparison.range_errors.error)  # all signals here are of the first band
    assert len(errors["kept"]) == np.sum(verdicts[known] == Verdict.KEPT)
    assert np.percentile(errors["rejected"], 90) > 3 * np.percentile(errors["kept"], 90)
    assert f"Of those kept, half are within {np.median(errors['kept']):.1f} m" in chart["note"]


def test_an_epoch_that_no_window_judged_keeps_its_signals(walk):
    (epoch,) = Corrector(Config(), walk.recording.orbits).correct(walk.recording.epochs[:1])
    records = signal_records([empty_mask(epoch)])
    assert len(records) == len(epoch.signals) > 0
    assert np.isnan(records["direct"]).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_labels_of_a_crowded_sky_keep_apart(seed):
    rng = np.random.default_rng(seed)
    dots = 0.9 * np.sqrt(rng.random(50)) * np.exp(1j * rng.uniform(0, math.tau, 50))
    labels = sky_chart.label_places(np.append(dots, [dots[0]] * 3)) * 115  # px on a small phone
    gaps = labels[:, None] - labels
    assert np.sum((abs(gaps.real) < 24) & (abs(gaps.imag) < 12)) == len(labels)


@pytest.mark.parametrize("place", [(0, 30), (-33.4, -70.6), (78.2, 15.6), (-16.8, 179.9999)])
def test_the_map_is_in_true_metres(place):
    track = track_through([0, 100, -60], [0, 40, -80], place=place)
    points = Projection.about(track).of_track(track)
    np.testing.assert_allclose(points, [[0, 0], [100, 40], [-60, -80]], atol=0.02)


def test_arrows_point_the_way_that_was_walked(scored):
    way = np.arange(200.0)
    corner = track_through(np.minimum(way, 100), -np.maximum(way - 100, 0))
    entries = [scored.lead._replace(track=corner)]
    arrows = Plan.of(dataclasses.replace(scored, entries=entries, truth=None)).arrows
    assert set(np.round(arrows[arrows[:, 0] < 95, 2])) == {90}
    assert set(np.round(abs(arrows[arrows[:, 1] < -5, 2]))) == {180}


def test_only_a_page_with_a_map_may_load_images(bare):
    def policy(street_map):
        return re.search(rb'Policy" content="(.*?)"', walk_page(bare, "", street_map))[1]

    assert b"http" not in policy(None)
    assert b"https:" in policy(StreetMap("https://localhost/{z}/{x}/{y}.png"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_picture_shows_the_tracks_whatever_their_names(scored, bare):
    def count(comparison):
        red, _, blue = imread(io.BytesIO(picture(comparison)))[:, :600, :3].T
        return np.count_nonzero(blue - red > 0.3), np.count_nonzero(red - blue > 0.3)

    assert min(count(scored)) > 100
    assert count(bare)[0] > 100
    assert count(bare)[1] == 0  # without a truth, the single points wait until asked for
