"""Choosing signals, the methods' own masks, the API's details and its hook. Simulated walks."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.filtering import config_of, keeping, lengthened, walk_of
from support.tables import rows_of, walk

from pdr_gnss_fusion import api
from pdr_gnss_fusion.config import METHODS, parameters
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.signals import Band, band_of
from pdr_gnss_fusion.positioning.solution import solve

# A value for each parameter that is meant for only some methods, far enough off to be felt.
CHANGES = {
    **{"imu.gyro_bias": [0.01, 0, 0], "imu.accel_bias": [0.3, 0, 0], "noise.range_rate": 0.3},
    **{"pdr.body_height": 1.3, "pdr.step_scale": 1.3, "filter.antenna_offset": [0.5, 0, 0]},
    **{"window.length": 10, "window.max_range": 0.5, "window.max_deviation": 0.1},
    **{"window.min_steps": 200, "window.min_distance": 100},
    **{"filter.igg_c0": 0.6, "filter.igg_c1": 15},
    **{"filter.aime_window": 2, "filter.aime_false_alarm": 0.3},
}


def canyon():
    return walk(duration=32, standing=1, imu_rate=50, street="canyon")


@pytest.mark.parametrize("method", METHODS)
def test_a_method_uses_the_settings_that_the_table_says_and_no_others(method):
    def track(changes):
        return solve(canyon().recording, config_of(method, **changes)).track.lat.tolist()

    usual = track({})
    used = [name for name in CHANGES if method in parameters()[name].methods]
    assert [name for name in used if track({name: CHANGES[name]}) == usual] == []
    assert track({name: value for name, value in CHANGES.items() if name not in used}) == usual


def test_an_ignored_setting_draws_one_warning_wherever_it_is_given(command, short):
    told = "auto ignores window.length and window.min_steps, which only opt and pa-tc use"
    settings = ["--set", "window.length=15", "--set", "window.min_steps=5"]
    assert command("run", short, short / "..", *settings, "-o", "{walk}.csv").err.count(told) == 1
    assert "ignores" not in command("run", short, *settings, "--method=opt", "-o", "t.csv").err
    config = api.configure({"window.length": 15, "window.min_steps": 5, "filter.igg_c0": 1.5})
    assert api.Tracker(config).take_warnings() == [told]
    assert api.run(api.read(short), config).warnings == [told]


@pytest.mark.parametrize("method", ["spp", "auto"])
def test_a_system_or_satellite_that_is_left_out_might_as_well_not_be_there(method):
    sky = walk_of(seed=3, duration=20)
    first = sky.recording.epochs[0].satellite
    gone = int(first[first < 100][0])
    faulty = lengthened(sky, lambda _, satellite: 9e3 * ((satellite == gone) | (satellite > 300)))
    chosen = {"gnss.systems": "gps, E", "gnss.exclude": [satellite_name(gone)]}
    left = keeping(sky.recording, lambda e: (e.satellite < 300) & (e.satellite != gone))
    ours, theirs = api.run(faulty, config_of(method, **chosen)), api.run(left, config_of(method))
    assert (first > 300).any()
    np.testing.assert_allclose(ours.track.ecef(), theirs.track.ecef(), rtol=0, atol=1e-6)


def test_bands_are_chosen_in_every_system(data):
    recording = api.read(data / "canyons/hand-tst-pixel")
    recording = replace(recording, epochs=recording.epochs[:30], imu=None)
    on_l5 = [band_of(e.satellite, e.signal) == Band.L5 for e in recording.epochs]

    def bands(text):
        result = api.run(recording, api.configure({"gnss.bands": text}), details=True)
        return set(result.signals["band"])

    assert np.concatenate(on_l5).any()
    assert bands("L5") == {"L5", "E5a"}
    assert bands("l1") == bands("") - {"L5", "E5a"}


def test_a_parameter_file_may_list_the_names(tmp_path):
    (tmp_path / "p.yaml").write_text("gnss:\n  systems: [GPS, Galileo]\n  exclude:\n  - E11\n")
    values = api.configure(file=tmp_path / "p.yaml").values()
    assert (values["gnss.systems"], values["gnss.exclude"]) == ("GPS,Galileo", "E11")


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("gnss.systems=NavIC", 2, "must name some of GPS, Galileo"),
        ("gnss.bands=E5a", 2, "L5 (with E5a and B2a)"),
        ("gnss.exclude=7", 2, "as in G07,C12"),
        ("gnss.bands=L5", 2, "the choice of gnss.bands leaves 0 satellites"),
        ("gnss.exclude=R9", 0, "gnss.exclude names R09, which the recording lacks"),
    ],
)
def test_a_choice_that_cannot_be_met_is_explained(command, short, setting, status, words):
    outcome = command("run", short, "--set", setting, "-o", "t.csv")
    assert (outcome.status, words in outcome.err) == (status, True)


@pytest.mark.parametrize(
    ("method", "reasons"), [("aime-tc", {"aime", "igg3"}), ("tc", {"igg3"}), ("spp", {"gross"})]
)
def test_masks_hold_what_the_method_itself_rejected(method, reasons):
    sky = walk_of(seed=3, duration=45)
    strongest = sky.recording.epochs[0].satellite[sky.recording.epochs[0].cn0.argsort()[-2:]]
    recording = lengthened(
        sky,
        lambda t, each: (
            60.0 * (t > 30) * (each == strongest[0]) + 7.0 * (t == 15) * (each == strongest[1])
        ),
    )
    result = api.run(recording, config_of(method), details=True)
    masks, track = result.masks, result.track
    rejected = masks[masks["verdict"] == "rejected"]
    kept = [np.sum((masks["time"] == t) & (masks["verdict"] == "kept")) for t in track.time]
    assert kept == track.satellites.tolist()
    assert set(rejected["reason"]) == reasons
    faulty = rejected[rejected["satellite"] == satellite_name(strongest[0])]
    assert len(faulty) == 15
    assert faulty["residual"] == pytest.approx(60, abs=5)


def test_the_api_returns_the_tables_that_the_command_line_saves(command, short):
    assert command("run", short, "--save-masks", "--save-signals", "-o", "t.csv").status == 0
    result = api.run(api.read(short), details=True)
    for name, records in (("masks", result.masks), ("signals", result.signals)):
        saved = rows_of(f"t.{name}.csv")
        assert tuple(saved[0]) == records.dtype.names
        assert [row["satellite"] for row in saved] == records["satellite"].tolist()
        for field in ("residual", "direct"):
            numbers = [float(row[field] or "nan") for row in saved]
            np.testing.assert_allclose(records[field], numbers, rtol=0, atol=1e-3)
    plain = api.run(api.read(short))
    assert plain.signals is plain.masks is None
    assert np.array_equal(plain.track.lat, result.track.lat)


@pytest.mark.parametrize("method", ["auto", "pa-tc"])
def test_the_velocity_is_east_north_and_up(method):
    sky = walk_of(seed=3, duration=45)
    result = api.run(sky.recording, config_of(method))
    true = sky.motion.velocity[sky.recording.imu.time.searchsorted(result.track.time[20:-1])]
    assert np.median(np.linalg.norm(true, axis=1)) > 1
    assert np.median(np.linalg.norm(result.velocity[20:-1] - true, axis=1)) < 0.25
    assert api.run(sky.recording, config_of("spp")).velocity is None


def test_a_track_is_scored_against_a_track_or_a_file(turning, tmp_path):
    truth = walk().truth
    north = replace(truth, lat=truth.lat + 3 / 110_730)  # m in a degree, at 22° north
    for given in (truth, turning / "truth.csv"):
        assert api.score(north, given)[:4] == pytest.approx((3, 3, 3, 1), abs=0.01)
    (tmp_path / "t.csv").write_text((turning / "truth.csv").read_text() + "1400000000,0,0,0\n")
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        api.score(north, str(tmp_path / "t.csv"))
    assert "left out 1 row" in str(told[0].message)
    with pytest.raises(api.InputError, match="is of another place"):
        api.score(replace(truth, lat=truth.lat + 1), turning / "truth.csv")


@cache
def street():
    """A walk between towers that misleads `auto`, and whether each of its signals was direct."""
    sim = walk(seed=1, duration=60, imu_rate=50, street="deep")
    direct = {
        (round(epoch.time), satellite_name(satellite)): bool(each)
        for epoch, truth in zip(sim.recording.epochs, sim.signals, strict=True)
        for satellite, each in zip(epoch.satellite.tolist(), truth.direct, strict=True)
    }
    return sim.recording, direct, sim.truth


def was_direct(signals):
    return np.array([street()[1][round(row["time"]), row["satellite"]] for row in signals])


@pytest.mark.parametrize("smooth", [False, True])
def test_a_model_that_knows_the_street_sharpens_the_verdicts_and_the_track(smooth):
    recording, _, truth = street()
    plain, helped = (
        api.run(recording, smooth=smooth, details=True, los_odds=hook)
        for hook in (None, lambda signals: np.where(was_direct(signals), np.inf, 0))
    )
    wrong = [np.mean((r.signals["direct"] > 0.5) != was_direct(r.signals)) for r in (plain, helped)]
    assert wrong[1] < wrong[0] / 2
    assert api.score(helped.track, truth).rms < api.score(plain.track, truth).rms


def test_the_hook_sees_each_epoch_once_and_may_leave_all_to_auto(short):
    seen = []

    def hook(signals):
        seen.append(signals)
        return [np.nan] * len(signals)

    result = api.run(api.read(short), details=True, los_odds=hook)
    assert np.array_equal(result.track.lat, api.run(api.read(short)).track.lat)
    assert all(np.ptp(signals["time"]) == 0 for signals in seen)
    for field in ("time", "satellite", "band", "azimuth", "elevation"):
        assert [x for signals in seen for x in signals[field]] == result.signals[field].tolist()
    tracker, count = api.Tracker(los_odds=hook), len(seen)
    tracker.add_ubx((short / "gnss.ubx").read_bytes())
    tracker.finish()
    assert len(seen) == 2 * count
    told = api.run(api.read(short), config_of("spp"), los_odds=hook).warnings
    assert told == ["spp cannot use the odds of line of sight; auto can"]


@pytest.mark.parametrize(
    ("hook", "words"),
    [
        (lambda signals: None, "returned None; return one number for each"),
        (lambda signals: [1.0], "one number for each"),
        (lambda signals: [[1.0], [1.0, 2.0]], "one number for each"),
        (lambda signals: signals["elevation"] > 30, "one number for each"),
        (lambda signals: np.full(len(signals), -2), "returned -2; .* not its logarithm"),
    ],
)
def test_a_hook_that_returns_no_odds_is_refused(hook, words):
    with pytest.raises(api.InputError, match=words):
        api.run(canyon().recording, los_odds=hook)
