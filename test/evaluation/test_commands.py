import numpy as np
import pytest

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.intake.gnss_files import read_gnss

SHORT = ["--duration", "45", "--imu-rate", "50"]


def pdr_gnss(*arguments):
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    assert pdr_gnss("simulate", "-o", folder, *SHORT) == 0
    return folder


def test_simulate_takes_a_place_a_date_and_events(tmp_path):
    options = (
        "--duration 20 --street open --place -33.4 -70.6 570 --date 2024-05-18T23:59:32Z "
        "--outage 5:10 --ride bus:12:20 --change pocket:3 --gnss-rate 2 --standing 0"
    )
    assert pdr_gnss("simulate", "-o", tmp_path, *options.split()) == 0
    truth, log = read_track(tmp_path / "truth.csv"), read_gnss([tmp_path / "gnss.ubx"])
    assert np.allclose([truth.lat[0], truth.lon[0]], [-33.4, -70.6], atol=0.002)
    assert truth.time[0] % 604800 == 604790
    assert len(log.epochs) == 31


def test_the_demo_needs_nothing_and_takes_a_track_of_the_same_walk(
    walk, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert pdr_gnss("demo", *SHORT, "--track", f"ROS nodes={walk / 'truth.csv'}") == 0
    out, folder = capsys.readouterr().out, tmp_path / "pdr-gnss-demo"
    assert (folder / "walk" / "gnss.ubx").read_bytes() == (walk / "gnss.ubx").read_bytes()
    assert ["ROS", "nodes", "0.00", "0.00", "0.00", "100%", "-"] in map(str.split, out.splitlines())
    assert out.endswith("report.html\n")
    assert "<h1>A simulated walk" in (folder / "report.html").read_text("utf-8")
    assert (folder / "tracks.png").read_bytes().startswith(b"\x89PNG")


def test_compare_prints_the_errors_of_the_tracks_that_it_saves(walk, tmp_path, capsys):
    assert pdr_gnss("compare", walk, "--truth", walk / "truth.csv", "-o", tmp_path) == 0
    errors, *_, key, _, _ = capsys.readouterr().out.split("\n\n")
    rows = errors.splitlines()[2:]
    assert len(rows) == 7
    assert [line.split()[0] for line in key.splitlines()] == [row.split()[0] for row in rows]
    assert "GNSS alone" in key
    for method, rms, *_ in map(str.split, rows):
        saved = score(read_track(tmp_path / f"{method}.csv"), read_track(walk / "truth.csv"))
        assert saved.rms == pytest.approx(float(rms), abs=0.01)
    best, smoothed = (read_track(tmp_path / name) for name in ("track.gpx", "auto-smoothed.csv"))
    np.testing.assert_allclose(best.ecef(), smoothed.ecef(), rtol=0, atol=0.01)


def test_a_write_that_fails_midway_leaves_every_old_result(walk, tmp_path, monkeypatch, capsys):
    old = dict.fromkeys(["report.html", "spp.csv", "tracks.png"], "old")
    for name in old:
        (tmp_path / name).write_text("old")

    def write(path, content):
        path.touch()
        if content.startswith(b"\x89PNG"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", write)
    assert pdr_gnss("compare", walk / "gnss.ubx", "-o", tmp_path) == 2
    assert "tracks.png: No space" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == old


def test_a_run_that_cannot_save_its_steps_leaves_the_old_track(walk, tmp_path, monkeypatch):
    def fail(*_):
        raise InputError("No space left on device")

    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr("pdr_gnss_fusion.formats.tracks.saving.write_steps", fail)
    assert pdr_gnss("run", walk, "--method=spp", "--save-steps", "-o", tmp_path / "t.csv") == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_run_saves_each_signals_probability_beside_the_masks(walk, tmp_path):
    assert pdr_gnss("run", walk, "-o", tmp_path / "t.csv", "--save-masks", "--save-signals") == 0
    masks, signals = (
        np.genfromtxt(tmp_path / f"t.{name}.csv", None, delimiter=",", names=True, encoding="utf-8")
        for name in ("masks", "signals")
    )
    first = signals[np.isin(signals["band"], ["L1", "E1", "B1I"])]
    direct = {(row["time"], row["satellite"]): row["direct"] for row in first}
    assert [direct[row["time"], row["satellite"]] for row in masks] == masks["direct"].tolist()
    assert np.ptp(masks["direct"]) > 0.9


def test_compare_without_an_imu_says_so(walk, tmp_path, capsys):
    assert pdr_gnss("compare", walk / "gnss.ubx", "-o", tmp_path) == 0
    assert "only spp and auto" in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {
        "report.html",
        "tracks.png",
        "track.gpx",
        "spp.csv",
        "auto.csv",
        "auto-smoothed.csv",
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compare {walk} --truth {here}/none.csv", "none.csv"),
        ("compare {walk} --truth {here}/other_day.csv", "GPS seconds since 1980"),
        ("compare {walk} --truth {here}/other_place.csv", "is of another place"),
        ("compare {walk} --truth {walk}/imu.csv", "no heading names lat"),
        ("compare {walk} --track auto={walk}/truth.csv", "is taken"),
        ("compare {walk} --track {walk}/truth.csv", "RTKLIB=rtklib.csv"),
        ("compare --map {walk}", "put --map last"),
        ("compare {walk} {walk}/.. --jobs 2 --truth {walk}/truth.csv", "tell of one walk"),
        ("compare {walk} {walk}/.. --jobs 2 --start 22.3,114.17", "tell of one walk"),
        ("compare {walk} {walk} --jobs 2", "two inputs have one name"),
        ("compare {here}/none {here}/nor --jobs 1", "2 of 2 walks could not be compared"),
        ("compare {walk} --sweep window.length=10,20", "takes --truth"),
        ("compare {here} --jobs 1 --sweep window.length=10,20", "no walk has a truth.csv"),
        ("compare {walk} --sweep window.length", "as in window.length=10,20,30"),
        ("compare {walk} --sweep window.length=,", "as in window.length=10,20,30"),
        ("compare {walk} --sweep window.length=10,2", "must be from 5 to 120"),
        ("compare {walk} --sweep window.lenght=10,20", "did you mean window.length"),
        ("compare {walk} --sweep ros.path_length=1,2", "changes nothing"),
        ("simulate --duration 0", "duration must be"),
        ("simulate --duration 14400 --imu-rate 1000", "at most 3000 s"),
        ("simulate --duration 14400 --gnss-rate 20", "at most 2500 s"),
        ("simulate --outage 5", "60:90"),
        ("simulate --ride tram", "escalator, lift, bus, robot"),
        ("simulate --date tomorrow", "write it as"),
        ("demo --seed -1", "seed must be"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(walk, tmp_path, capsys, arguments, cause):
    (tmp_path / "other_day.csv").write_text("time,lat,lon,height\n1715897582,22.3,114.17,5\n")
    (tmp_path / "other_place.csv").write_text("time,lat,lon\n1715997592,22.32,114.17\n")
    words = [word.format(walk=walk, here=tmp_path) for word in arguments.split()]
    assert pdr_gnss(*words, "-o", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
