"""What a base station and a receiver's RTK are worth, and how fast RTCM 3 is read."""

import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from support.bases import OPEN_STATIC, apart, epochs_of, galway_base, real_walk, thinned
from support.filtering import CANYONS, TOWERS, config_of
from support.gnss_sky import keep, ubx_log
from support.known import with_rtk
from support.rtcm import epoch_frames

from bench import DATA, has_recordings, table
from bench.walks import recorded, scored
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.evaluation.metrics import errors
from pdr_gnss_fusion.gnss.signals import Band, band_of
from pdr_gnss_fusion.positioning.solution import solve

MODES = (False, True)
FIXED = 60  # s


def row(title, recording, truth, **settings):
    live, smoothed = (scored((recording, truth), settings, smooth=each) for each in MODES)
    return (
        title,
        f"{live.p95:.2f} / {smoothed.p95:.2f}",
        f"{live.inside:.0%} / {smoothed.inside:.0%}",
    )


def gps_l1(each):
    epoch = each.epoch
    rows = (epoch.satellite < 100) & (band_of(epoch.satellite, epoch.signal) == Band.L1)
    return each._replace(epoch=keep(epoch, rows))


def accuracy():
    static, truth = real_walk(DATA, "open-static")
    bases = {
        "no base": [],
        "the base at 1 s": static.base,
        "every 30 s": thinned(static.base, 30),
        "5 s late": [x._replace(received=x.epoch.time + 5) for x in static.base],
        "GPS L1 alone": list(map(gps_l1, static.base)),
    }
    rows = [
        row(f"open-static, {name}", replace(static, base=x), truth) for name, x in bases.items()
    ]
    rows.append(
        row("open-static, the header's position", *real_walk(DATA, "open-static", surveyed=False))
    )
    for name, base in list(bases.items())[:2]:
        rows.append(
            row(f"open-static, spp, {name}", replace(static, base=base), truth, method="spp")
        )
    for name in "galway", "galway-ubx", "mongkok":
        recording, truth = real_walk(DATA, name)
        if name != "galway-ubx":
            rows.append(row(f"{name}, no base", replace(recording, base=[]), truth))
        rows.append(row(f"{name}, with its base", recording, truth))
    # m east and north that Hong Kong has moved since 1998, the epoch of the header's datum.
    shift = np.array([0.68, -0.26, 0]) @ LocalFrame.at(recording.base[0].position).axes
    moved = [each._replace(position=each.position + shift) for each in recording.base]
    rows.append(row("mongkok, its base moved on from 1998", replace(recording, base=moved), truth))
    head = ["Recording", "Live / smoothed", "Inside"]
    table(f"95% error in m (real GNSS; the base of open-static is at {OPEN_STATIC})", head, rows)


def agreement():
    pairs = {
        "The rover, with the base as RTCM 3 and as UBX": [
            real_walk(DATA, name)[0] for name in ("galway", "galway-ubx")
        ],
        "The base as a rover, as RTCM 3 and as UBX": galway_base(DATA),
    }
    rows = [(title, f"{np.median(apart(*pair)):.2f}") for title, pair in pairs.items()]
    table("Median distance in m between two live tracks (Galway, real)", ["Tracks", "m"], rows)


def carried():
    spans, rows = ((-FIXED + 20, 0), (0, 10), (10, 30), (30, 60), (60, 180)), []
    for title, names in ("Canyons", CANYONS), ("Towers", TOWERS):
        for used in False, True:
            found = []
            for recording, truth in map(recorded, names):
                end = max(recording.epochs[0].time, truth.time[0]) + FIXED
                times = [x.time for x in recording.epochs if end - FIXED <= x.time < end]
                config = config_of(**{"gnss.use_rtk_fixes": used})
                track = solve(with_rtk(recording, truth, times), config).track
                error = errors(track, truth, start_up=0)
                found.append(np.column_stack([error.time - end, error.size]))
            since, size = np.concatenate(found).T
            cells = [np.median(size[(since >= low) & (since < high)]) for low, high in spans]
            rows.append((title, "on" if used else "off", *(f"{each:.2f}" for each in cells)))
    head = ["Walks", "RTK", "While fixed", *(f"{a} to {b} s after" for a, b in spans[1:])]
    table(
        f"Median live error in m, with {FIXED} s of fixes made from the truth (grafted)", head, rows
    )


def cost_of(paths, near, runs=9):
    """Return the least time of each file, in runs that take turns."""
    times = np.zeros((runs, len(paths)))
    for run, index in np.ndindex(times.shape):
        began = time.process_time()
        epochs_of(paths[index], near)
        times[run, index] = time.process_time() - began
    return times.min(axis=0)


def memory_of(path, near):
    tracemalloc.start()
    epochs_of(path, near)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def reading(folder):
    rows = []
    for title, recording in {
        "Galway (M8P)": real_walk(DATA, "galway")[0],
        "hand-tst-f9p (F9P)": recorded("hand-tst-f9p")[0],
        "open-static (three bands)": real_walk(DATA, "open-static")[0],
    }.items():
        epochs, near = recording.epochs, recording.epochs[0].time
        span = round(epochs[-1].time - near) + 1
        long = [replace(x, time=x.time + lap * span) for lap in range(10) for x in epochs]
        frames = epoch_frames(long, recording.orbits)
        paths = [folder / name for name in ("short.rtcm3", "long.rtcm3", "short.ubx", "long.ubx")]
        contents = b"".join(frames[: len(epochs)]), b"".join(frames), ubx_log(epochs), ubx_log(long)
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        short, rtcm, short_ubx, ubx = cost_of(paths, near)
        little, much = (memory_of(path, near) for path in paths[:2])
        signals = np.mean([len(each.satellite) for each in epochs])
        ratios = short / short_ubx, rtcm / ubx, rtcm / short, much / little
        rows.append((title, f"{signals:.0f}", *(f"{each:.1f}" for each in ratios)))
    head = ["Epochs of", "Signals", "Times UBX", "Tenfold: times UBX", "its time", "its memory"]
    table("Reading real epochs, written as MSM7", head, rows)


if __name__ == "__main__" and has_recordings("all of bench.bases"):
    accuracy()
    agreement()
    carried()
    with tempfile.TemporaryDirectory() as scratch:
        reading(Path(scratch))
