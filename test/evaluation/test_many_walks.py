"""`compare --jobs` and `--sweep`, on simulated walks."""

import csv
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.tables import rows_of

from pdr_gnss_fusion import api
from pdr_gnss_fusion.cli.compare_many import own_truth
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.evaluation.many_walks import Walk, sweep_tables
from pdr_gnss_fusion.evaluation.metrics import Score
from pdr_gnss_fusion.evaluation.sweep import Sweep, Trial
from pdr_gnss_fusion.formats.tracks.saving import read_track, spreadsheet
from pdr_gnss_fusion.simulation.walk import Scenario, simulate, write_walk

FORMULA = "=1+1, & more"


def simulated(folder, seed):
    write_walk(simulate(Scenario(seed=seed, duration=45, imu_rate=50, standing=2)), folder)
    return folder


def table(text, title):
    (found,) = (part for part in text.split("\n\n") if part.startswith(title))
    return [line.split() for line in found.splitlines()[1:]]


def test_each_walk_is_scored_against_its_own_truth_and_one_that_fails_stops_none(tmp_path):
    walks, out = [simulated(tmp_path / name, n) for n, name in enumerate("ab")], tmp_path / "out"
    for name, files in ("no-imu", ["gnss.ubx", "truth.csv"]), (FORMULA, ["gnss.ubx"]), ("bad", []):
        walks.insert(0, tmp_path / name)
        walks[0].mkdir()
        for file in files:
            shutil.copy(tmp_path / "a" / file, walks[0])
    line = ["compare", *walks, "--jobs", "2", "-o", out, "--sweep", "window.length=10, 20"]
    done = subprocess.run(
        [sys.executable, "-m", "pdr_gnss_fusion.cli", *line], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "error: bad: " in done.stderr
    assert done.stderr.endswith("error: 1 of 5 walks could not be compared\n")
    assert "no-imu: window.length was not swept" in done.stderr

    rows = rows_of(out / "summary.csv")
    assert list(rows[0]) == ["walk", "method", "rms", "p68", "p95", "covered", "inside", "seconds"]
    assert [row["walk"] for row in rows] == [f"'{FORMULA}"] * 3 + ["no-imu"] * 3 + [
        *"a" * 7,
        *"b" * 7,
    ]
    assert [(row["rms"], float(row["seconds"]) > 0) for row in rows[:3]] == [("", True)] * 3
    for row in rows[3:]:
        track = read_track(out / row["walk"] / f"{row['method']}.csv")
        score = api.score(track, tmp_path / row["walk"] / "truth.csv")
        assert [float(row[name]) for name in Score._fields] == pytest.approx(score, abs=0.002)

    (_, *methods), *_, (_, *means), counts = table(done.stdout, "Horizontal error, 95%")
    for method, mean in zip(methods, means, strict=True):
        figures = [float(row["p95"]) for row in rows[3:] if row["method"] == method]
        assert float(mean) == pytest.approx(np.mean(figures), abs=0.006)
    assert counts == ["Of", "walks", "3", "2", "2", "2", "2", "3", "3"]

    # Only the methods that use the parameter are swept, and its default gives their usual score.
    swept = rows_of(out / "sweep.csv")
    usual = {(row["walk"], row["method"]): row["rms"] for row in rows}
    assert [(row["value"], row["method"]) for row in swept] == 2 * [
        (value, method) for value in ("10", "20") for method in ("opt", "pa-tc")
    ]
    assert all((x["rms"] == usual[x["walk"], x["method"]]) == (x["value"] == "20") for x in swept)
    mean = np.mean([float(x["rms"]) for x in swept if (x["method"], x["value"]) == ("pa-tc", "10")])
    assert float(table(done.stdout, "Error of pa-tc")[1][1]) == pytest.approx(mean, abs=0.006)

    page = (out / "report.html").read_text("utf-8")
    assert 'href="%3D1%2B1%2C%20%26%20more/report.html"' in page
    assert "<li>bad: " in page
    assert {path.name for path in out.iterdir() if (path / "track.gpx").exists()} == {
        *("a", "b", "no-imu", FORMULA)
    }


def test_one_walk_is_swept_through_values_with_commas_and_one_that_cannot_be_read(tmp_path, capsys):
    walk, out = simulated(tmp_path / "walk", 0), tmp_path / "out"
    line = ["compare", f"{walk}/gnss.ubx", "--truth", f"{walk}/truth.csv", "-o", str(out)]
    assert main([*line, "--sweep", "gnss.systems=GPS,BeiDou;GLONASS"]) == 0
    rows = table(capsys.readouterr().out, "Error of auto-smoothed")
    config = api.configure({"gnss.systems": "G,C"})
    score = api.score(api.run(api.read(line[1]), config, smooth=True).track, walk / "truth.csv")
    assert rows[1][:2] == ["GPS,BeiDou", f"{score.rms:.2f}"]
    assert rows[2] == ["GLONASS", "-", "-", "-", "-"]
    assert "Error of spp by gnss.systems" in (out / "report.html").read_text("utf-8")

    assert main([*line, "--sweep", "input.base_position=nowhere"]) == 0
    assert "warning: with input.base_position=nowhere: " in capsys.readouterr().err


def test_a_sweeps_means_are_of_the_walks_that_every_value_positioned():
    def walk(**errors):
        scores = {key: Score(x, x, x, float(x > 0), 1) for key, x in errors.items()}
        return Walk("", 0, {}, (), [], 0, [Trial(key, "opt", x, 0) for key, x in scores.items()])

    sweep = Sweep("x", dict.fromkeys("abc"))
    (found,) = sweep_tables(sweep, [walk(a=1, b=2), walk(a=3, b=6), walk(a=100, b=np.nan)])
    assert [row[:2] for row in found.rows] == [["a", "2.00"], ["b", "4.00"], ["c", "-"]]
    assert "2 of 3 walks" in found.note


def test_a_truth_belongs_to_its_folder_or_to_the_only_walk_beside_it(tmp_path):
    for name in "one.txt", "two.txt", "Ground_Truth.gpx", "truth.json":
        (tmp_path / name).touch()
    one, two = tmp_path / "one.txt", tmp_path / "two.txt"
    assert own_truth(one, [one]) == tmp_path / "Ground_Truth.gpx"
    assert own_truth(one, [one, two]) is None
    assert own_truth(tmp_path / "none" / "log", []) is None
    (tmp_path / "truth.csv").touch()
    assert own_truth(tmp_path, [tmp_path]) == tmp_path / "truth.csv"


def test_a_spreadsheet_runs_none_of_the_users_text():
    cells = ["=A1", " +cmd|x", "-2+3", "@SUM(1)", "\t=1", "-0.5", 'a "b"\nc', -1.0, np.nan]
    assert next(csv.reader(spreadsheet([cells]).decode().splitlines(keepends=True))) == [
        *("'=A1", "' +cmd|x", "'-2+3", "'@SUM(1)", "'\t=1", "-0.5", 'a "b"\nc', "-1.000", "")
    ]
