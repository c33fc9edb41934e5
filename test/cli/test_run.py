import contextlib
import fcntl
import gzip
import os
import pty
import shutil
import signal
import struct
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
from support.tables import columns, table, walk

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli.main import COMMANDS
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.atomic import replacing
from pdr_gnss_fusion.formats.tracks.saving import read_track

PROCESS = [sys.executable, "-m", "pdr_gnss_fusion.cli"]


def test_a_folder_gives_a_track_and_a_summary(command, short):
    done = command("run", short, "-o", "new/folder/track.csv")
    assert done.status == 0
    assert done.out.startswith("auto: ")
    assert "%" not in done.err  # no progress bar without a terminal
    track = read_track("new/folder/track.csv")
    assert np.diff(track.time).max() < 1.01
    assert score(track, read_track(short / "truth.csv"), start_up=10).rms < 8


def test_inputs_are_known_by_content_and_the_rest_of_a_folder_is_ignored(command, short):
    command("run", short, "-o", "first.csv")
    Path("mine/old").mkdir(parents=True)
    Path("mine/notes.obs").write_bytes(gzip.compress((short / "imu.csv").read_bytes()))
    shutil.copy(short / "gnss.ubx", "mine/imu.csv")
    shutil.copy(short / "truth.csv", "mine")
    Path("mine/photo.jpg").write_bytes(np.random.default_rng(0).bytes(300_000))
    os.mkfifo("mine/pipe")
    for name in ("a.csv", "b.tum", "c.pos", "d.gpx", "e.kml", "f.geojson", "a.csv"):
        saves = ["--save-masks", "--save-steps", "--save-config"] * (name == "a.csv")
        assert command("run", "mine", "-o", f"mine/{name}", *saves).status == 0
    assert Path("mine/a.csv").read_text() == Path("first.csv").read_text()
    assert Path("mine/a.masks.csv").read_text().count("\n") > 100


def test_an_imu_log_in_parts_is_joined_but_two_imus_are_not(command, short):
    rows = columns(walk(duration=30, standing=3).recording.imu)
    for name, part in (("all", rows), ("b", rows[:1000]), ("a", rows[1000:])):
        Path(name).write_text(table(part))
    command("run", short, "all", "-o", "whole.csv")
    command("run", short, "a", "b", "-o", "parts.csv")
    assert Path("parts.csv").read_text() == Path("whole.csv").read_text()
    assert "does not continue" in command("run", short, "a", "all", "-o", "x.csv").err


def test_saved_settings_repeat_the_run(command, short):
    Path("mine.yaml").write_text("method: spp\ngnss.elevation_mask: 5\npdr.step_scale: 1.1\n")
    changes = ["--config", "mine.yaml", "--set", "gnss.elevation_mask=30", "--method", "tc"]
    assert command("run", short, *changes, "--save-config", "-o", "a.csv").out.startswith("tc: ")
    assert "elevation_mask: 30.0" in Path("a.yaml").read_text()
    command("run", short, "--config", "a.yaml", "-o", "b.csv")
    command("run", short, "--method", "tc", "-o", "c.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text() != Path("c.csv").read_text()


def test_smoothing_changes_the_track(command, short):
    command("run", short, "-o", "live.csv")
    assert "(smoothed)" in command("run", short, "--smooth", "-o", "smooth.csv").out
    assert read_track("smooth.csv").sd[0, 0] < read_track("live.csv").sd[0, 0]
    assert "(smoothed)" in command("run", short / "gnss.ubx", "--smooth", "-o", "alone.csv").out


@pytest.mark.parametrize(("asked", "used"), [("auto", "auto"), ("pa-tc", "spp")])
def test_without_an_imu_it_goes_by_the_satellites_and_says_so(command, short, asked, used):
    done = command("run", short / "gnss.ubx", "--method", asked, "-o", "track.csv")
    assert (done.status, done.out.partition(":")[0]) == (0, used)
    assert "no IMU" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.ubx -o track.csv", "absent.ubx does not exist"),
        ("empty -o track.csv", "empty is empty"),
        ("words -o track.csv", "words is not a UBX log"),
        ("nothing -o track.csv", "nothing holds no recording"),
        ("walk/imu.csv -o track.csv", "there is no GNSS"),
        ("walk -o walk/imu.csv", "it is one of the inputs"),
        ("walk -o link.csv", "it is one of the inputs"),
        ("walk -o words/track.csv", "cannot write words/track.csv"),
        ("walk -o /proc/track.csv", "cannot write /proc/track.csv"),
        ("walk -o track.xlsx", "no track format has the extension .xlsx"),
        ("walk/gnss.ubx -o nothing", "nothing is a folder"),
        ("walk -o track.csv --set window.lenght=3", "did you mean window.length"),
        ("walk -o track.csv --set window.length", "NAME=VALUE"),
        ("walk -o track.csv --config absent.yaml", "cannot read absent.yaml"),
        ("walk -o track.csv --config track.yaml --save-config", "it is one of the inputs"),
        ("walk walk/../nothing --jobs 2 -o track.csv", "many walks need many outputs"),
    ],
)
def test_bad_input_gets_one_message_and_costs_nothing(command, short, arguments, message):
    shutil.copytree(short, "walk")
    Path("nothing").mkdir()
    Path("link.csv").symlink_to("walk/imu.csv")
    files = {"empty": "", "words": "Dear diary\n", "track.csv": "old", "track.yaml": "method: tc"}
    for name, text in files.items():
        Path(name).write_text(text)
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    done = command("run", *arguments.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_an_output_is_replaced_only_when_whole(tmp_path):
    path = tmp_path / "track.csv"
    path.write_text("old")
    path.chmod(0o640)

    def write(error=None):
        with replacing(path) as temporary:
            temporary.write_text("new")
            if error:
                raise error

    with pytest.raises(KeyboardInterrupt):
        write(KeyboardInterrupt)
    with pytest.raises(InputError, match=r"track\.csv: No space left"):
        write(OSError(28, "No space left"))
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
    write()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("jobs", [1, 2])
def test_many_walks_of_which_one_fails(command, short, jobs):
    for name in ("monday/walk", "tuesday/walk", "broken/walk"):
        shutil.copytree(short, name)
    Path("broken/walk/gnss.ubx").unlink()
    command("run", short, "-o", "alone.csv")
    done = command("run", "monday/walk", "broken/walk", "tuesday/walk", "-j", jobs, "-o", "out")
    assert done.status == 2
    assert "error: broken-walk: there is no GNSS" in done.err
    tracks = {path.name: path.read_text() for path in Path("out").iterdir()}
    assert tracks == dict.fromkeys(
        ["monday-walk.csv", "tuesday-walk.csv"], Path("alone.csv").read_text()
    )


def test_the_verdict_on_each_signal_is_saved_by_auto_alone(command, short):
    assert command("run", short, "--save-signals", "-o", "track.csv").status == 0
    assert len(Path("track.signals.csv").read_text().splitlines()) > 30 * 10
    done = command("run", short, "--save-signals", "--method", "tc", "-o", "track.csv")
    assert (done.status, "needs --method auto" in done.err) == (2, True)


def test_steps_with_and_without_a_gyroscope(command):
    simulated = walk(duration=30, standing=3)
    rows = columns(simulated.recording.imu)
    Path("six").write_text(table(rows))
    Path("three").write_text(table(rows[:, :4], "time,ax,ay,az"))
    for name in ("six", "three"):
        done = command("steps", name, "-o", "steps.csv")
        steps = np.genfromtxt("steps.csv", delimiter=",", names=True)
        assert len(steps) == pytest.approx(len(simulated.footfalls), rel=0.1)
        assert ("no gyroscope" in done.err) == (name == "three")


def test_inspect_says_what_there_is_and_what_is_lacking(command, short):
    done = command("inspect", short)
    for fact in ("2024-05-18 02:00:00", "at 100 Hz", "at 1 Hz", "Galileo", "every method"):
        assert fact in done.out
    rows = columns(walk(duration=30, standing=3).recording.imu)
    Path("late").write_text(table(np.delete(rows, slice(500, 600), 0) + np.eye(7)[0] * 900))
    done = command("inspect", short, "late")
    for fact in ("1, the longest 1.01 s", "cannot be solved", "do not overlap"):
        assert fact in done.out


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    done = command(name, "--help")
    assert (done.status, done.out.split()[:3]) == (0, ["usage:", "pdr-gnss", name])


def test_a_closed_pipe_ends_it_quietly(short):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*PROCESS, "run", short, "-o", "-"]
    done = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    assert "Error" not in done.stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_terminal_shows_a_bar_and_ctrl_c_ends_it_quietly(short, tmp_path, jobs):
    walks = [shutil.copytree(short, tmp_path / f"walk{number}") for number in range(30)]
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = [*PROCESS, "run", *walks, "-j", str(jobs), "-o", tmp_path / "out"]
    child = subprocess.Popen(
        arguments,
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    while b"positions" not in shown:
        shown += os.read(ours, 4096)
    os.killpg(child.pid, signal.SIGINT)
    with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    assert child.wait(60) == 130
    assert b"%|" in shown
    assert b"Traceback" not in shown
    assert not list(tmp_path.glob("out/.*"))


SIGNALLED = """
import os, signal, sys
from pdr_gnss_fusion.cli.main import main
number, os.fsync = int(sys.argv.pop()), lambda _: os.kill(os.getpid(), number)
if sys.argv.pop() == "nohup":
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
else:
    signal.signal(number, signal.SIG_DFL)
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("number", "how"), [(signal.SIGTERM, "-"), (signal.SIGHUP, "-"), (signal.SIGHUP, "nohup")]
)
def test_a_signal_in_mid_write_leaves_no_part_behind(short, tmp_path, number, how):
    arguments = [
        "run",
        short,
        "--method",
        "spp",
        "-o",
        tmp_path / "track.csv",
        how,
        str(int(number)),
    ]
    done = subprocess.run([sys.executable, "-c", SIGNALLED, *arguments], capture_output=True)
    assert done.returncode == (0 if how == "nohup" else 130)
    assert [path.name for path in tmp_path.iterdir()] == ["track.csv"] * (how == "nohup")


def test_what_an_earlier_run_left_beside_the_track_is_named(command, short):
    first = command("run", short, "-o", "track.csv", "--save-signals", "--save-config")
    assert "earlier run" not in first.err
    second = command("run", short, "-o", "track.csv", "--config", "track.yaml")
    assert "still holds track.signals.csv of an earlier run" in second.err
