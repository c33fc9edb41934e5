"""Real logs of phones against their own fixes and RTKLIB, and the cost of reading a long log."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from support.filtering import first_band
from support.gnss_logger import HEADER, raw_lines, raw_rows, sensor_lines
from support.gnss_references import HAS_RTKLIB
from support.gnss_rinex import observation_text

from bench import DATA, has_recordings, table, usage_of
from bench.speed import RTKLIB_SETTINGS
from pdr_gnss_fusion import api
from pdr_gnss_fusion.evaluation.metrics import errors
from pdr_gnss_fusion.formats.files import read_head
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.intake.inputs import find_inputs
from pdr_gnss_fusion.simulation.walk import Scenario, simulate

FIRST_BANDS = dict.fromkeys("GEJR", ("1C", "5Q")) | {"C": ("2I", "7I")}
LAP = 120  # s of a simulated walk, which is repeated to fill a long log
READ = """
import sys
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.intake.sources import Sources, find_inputs
sources = Sources(find_inputs(sys.argv[1:], Config()), Config())
assert len(sources.imu().samples) > 90 * len(sources.gnss.epochs) > 0
"""


def rtklib_track(folder, recording, scratch):
    """RTKLIB cannot read a text log, so it gets our ranges, unless the app saved RINEX too."""
    files = find_inputs([folder], api.Config()).gnss
    logged = [path for path in files if b"OBSERVATION DATA" in read_head(path)[:80]]
    observations = logged[0] if logged else scratch / "log.obs"
    if not logged:
        epochs = first_band(recording).epochs
        observations.write_text(observation_text(epochs, bands=FIRST_BANDS, kinds="C"))
    settings, out = scratch / "single.conf", scratch / "track.pos"
    settings.write_text(RTKLIB_SETTINGS + "pos1-navsys=61\n")
    orbits = [path for path in files if path not in logged]
    command = ["rnx2rtkp", "-k", settings, "-o", out, observations, *orbits]
    subprocess.run(command, check=True, capture_output=True)
    return read_track(out)


def reference(folder, recording):
    """The phone's own fixes, or else the truth. Nothing for a log that has neither."""
    if recording.receiver_track:
        return "own fixes", recording.receiver_track
    truths = list(folder.glob("*truth.csv"))
    return ("truth", read_track(truths[0])) if truths else ("", None)


def distances(scratch):
    for folder in sorted((DATA / "phones").iterdir()):
        try:
            recording = api.read(folder)
        except api.InputError as error:
            if "no orbits" in str(error):
                continue
            raise
        ours = api.run(recording).track
        theirs = rtklib_track(folder, recording, scratch) if HAS_RTKLIB else None
        against, track = reference(folder, recording)
        if track is None:
            against, track = "RTKLIB's median", at_rest(theirs or ours)
        tracks = (theirs, api.run(recording, api.configure({"method": "spp"})).track, ours)
        cells = [f"{median(own, track):.1f} ({len(own)})" if own else "-" for own in tracks]
        yield folder.name, "yes" if recording.imu else "no", against, *cells


def at_rest(track):
    same = (np.full(len(track), np.median(own)) for own in (track.lat, track.lon, track.height))
    return api.Track(track.time, *same, track.sd, track.satellites)


def median(track, reference):
    return np.median(errors(track, reference, start_up=0).size)


def write_long_log(path, lap, hours):
    epochs, imu = lap.recording.epochs[:LAP], lap.recording.imu[: 100 * LAP]
    rows = raw_rows(epochs)
    with path.open("w") as file:
        file.write(HEADER)
        for shift in range(0, 3600 * hours, LAP):
            names = ("TimeNanos", "ReceivedSvTimeNanos", "ChipsetElapsedRealtimeNanos")
            lines = raw_lines(r | {n: r[n] + shift * 10**9 for n in names} for r in rows)
            for tag, values in (("UncalAccel", imu.accel), ("UncalGyro", imu.gyro)):
                time = imu.time + shift + 0.003 * (tag == "UncalGyro")
                lines += sensor_lines(tag, time, values, epochs[0].time)
            file.write("\n".join(lines) + "\n")


def reading_costs(scratch):
    lap, path, first = simulate(Scenario(duration=LAP + 1)), scratch / "gnss_log.txt", None
    for hours in (1, 10):
        write_long_log(path, lap, hours)
        usage = usage_of([sys.executable, "-c", READ, path])
        cost = (usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
        first = first or cost
        cells = (f"{own:.0f} ({own / one:.1f})" for own, one in zip(cost, first, strict=True))
        yield hours, f"{path.stat().st_size / 1e6:.0f}", *cells


def main():
    with tempfile.TemporaryDirectory() as name:
        if "reading" not in sys.argv and has_recordings("the real logs of phones"):
            table(
                "Real logs: median horizontal distance in m (positions)",
                ["Log", "IMU", "From", "RTKLIB", "`spp`", "`auto`"],
                list(distances(Path(name))),
            )
        if "logs" not in sys.argv:
            table(
                "Reading a simulated log with the IMU at 100 Hz (times the first)",
                ["Hours", "MB of text", "CPU s", "Peak MB"],
                list(reading_costs(Path(name))),
            )


if __name__ == "__main__":
    main()
