"""The GNSS layer against precise orbits, RTKLIB and truth: `python -m bench.gnss`."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from support import gnss_references as references
from support import gnss_sky as sky
from support.filtering import first_band

from bench import DATA, has_recordings, table
from bench.walks import mean, recorded, scored
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.gnss.noise import ageing_sd
from pdr_gnss_fusion.gnss.orbits import Ionosphere, Orbits
from pdr_gnss_fusion.gnss.satellites import NAMES, System
from pdr_gnss_fusion.gnss.signals import BEIDOU_GEOS, Band
from pdr_gnss_fusion.intake.gnss_files import read_gnss
from pdr_gnss_fusion.positioning.solution import solve

PAPER = ("opt", "tc", "aime-tc", "pa-tc")
AGES = {0: (2.5, 3), 2: (-1, 4), 3: (3, 4), 5: (-2, 2), 6: (0.5, 1)}  # hours, by system


def orbits():
    satellite, error = references.precise_orbit_errors(DATA / "gnss" / "esbc-orbit")
    rows = []
    for system in (System.GPS, System.GALILEO, System.GLONASS):
        own = error[satellite // 100 == system]
        rows.append([NAMES[system], len(own), *(f"{x:.2f}" for x in np.percentile(own, [50, 95]))])
    head = ["System", "Positions", "Median, m", "95%, m"]
    table("Broadcast orbits against precise ones (real)", head, rows)


def ageing():
    day = read_gnss([DATA / "canyons" / "hand-beijing" / "rover.nav"]).orbits
    rows = []
    for system, ages in AGES.items():
        for hours in ages:
            errors = references.ageing_errors(day, system, hours)
            stated = 2 * ageing_sd(np.array([100 * system]), np.array([3600.0 * hours]))[0]
            rows.append([NAMES[system], hours, f"{np.percentile(errors, 95):.1f}", f"{stated:.1f}"])
    head = ["System", "Hours after toe", "95%, m", "Twice the stated deviation, m"]
    table("Range error of an aged orbit against a fresh one (real)", head, rows)


def bands():
    rows = {}
    stations = {"static-bds-geo": ("*.obs", "*.nav"), "rinex4": ("KMS*",)}
    for name, patterns in stations.items():
        log = read_gnss(path for each in patterns for path in (DATA / "gnss" / name).glob(each))
        for key, offsets in references.second_band_offsets(log).items():
            if len(offsets) > 2:
                rows.setdefault(key, {})[name] = f"{offsets.std():.1f} ({len(offsets)})"
    rows = [
        [NAMES[system], Band(band).name, *(own.get(name, "-") for name in stations)]
        for (system, band), own in sorted(rows.items())
    ]
    title = "Spread between satellites of a band's code less the first band's, m (real)"
    table(title, ["System", "Band", *stations], rows)


def subframes(folder):
    made = folder / "made.ubx"
    made.write_bytes(sky.ubx_log(sky.log_epochs(sky.constellation(), 1), sky.constellation()))
    real = [*DATA.glob("walks/real-handheld/gnss.ubx"), *sorted(DATA.glob("gnss/*/*.ubx"))]
    logs = {f"{path.parent.name}/{path.name} (real)": path for path in real}
    rows = []
    for name, path in (logs | {"our encoder, with BeiDou D2 (simulated)": made}).items():
        ours = references.by_toe(read_gnss([path]).orbits)
        theirs = references.by_toe(read_gnss([references.convbin(path, folder)[1]]).orbits)
        both = ours.keys() & theirs.keys()
        worst = max(references.largest_difference(ours[key], theirs[key]) for key in both)
        glonass = sum(satellite // 100 == System.GLONASS for satellite, _ in both)
        rows.append([name, len(ours), len(theirs), len(both), glonass, f"{worst:.0e}"])
    head = ["Log", "Ours", "convbin", "In both", "Of GLONASS", "Largest relative difference"]
    table("Ephemerides decoded from RXM-SFRBX", head, rows)


def single_points():
    folders = {"static-bds-geo (real)": DATA / "gnss" / "static-bds-geo"}
    folders |= {f"{name} (grafted)": DATA / "walks" / name for name in references.GRAFTED}
    rows = []
    for name, folder in folders.items():
        fixes, track = references.single_points(references.read_folder(folder))
        result = score(track, read_track(folder / "truth.csv"))
        geos = [np.isin(fix.satellites - 100 * System.BEIDOU, BEIDOU_GEOS).sum() for fix in fixes]
        shares = [f"{share:.0%}" for share in (result.covered, result.inside)]
        rows.append(
            [name, f"{result.rms:.2f}", f"{result.p95:.2f}", *shares, f"{np.mean(geos):.1f}"]
        )
    head = ["Recording", "RMS, m", "95%, m", "Covered", "Inside the 95% ellipse", "GEOs in use"]
    table("Single-point fixes", head, rows)


def track_of(recording, method):
    return solve(recording, Config().updated({"method": method})).track


def open_sky():
    recording, truth = recorded("static-bds-geo")
    rows = []
    for name, each in (("Every band", recording), ("First band", first_band(recording))):
        found = [scored((each, truth), smooth=smooth) for smooth in (False, True)]
        rows.append([name, *(f"{own.p95:.1f} m, {own.inside:.0%}" for own in found)])
    table("`auto` in open sky (real): 95% error, and inside", ["", "Live", "Smoothed"], rows)


def with_a_phones_clock(recording):
    """The codes jump 30 m every third epoch; Galileo's lie 220 m short, and BeiDou's 3 km long."""
    offset = np.array([0, 0, -220, 3000, 0, 0, 0])
    epochs = [
        replace(e, pseudorange=e.pseudorange + 30 * (index // 3) + offset[e.satellite // 100])
        for index, e in enumerate(recording.epochs)
    ]
    return replace(recording, epochs=epochs)


def clocks():
    five = [recorded(name) for name in references.GRAFTED]
    sets = {
        "The five walks, mean": five,
        "The same with a phone's clock added": [(with_a_phones_clock(r), t) for r, t in five],
    }
    for name in ("hand-beijing", "pocket-beijing", "wrist-beijing", "hand-tst-pixel"):
        sets[name] = [recorded(name)]
    rows = [
        [name] + [f"{mean([scored(walk, {'method': m}) for walk in walks]):.1f}" for m in PAPER]
        for name, walks in sets.items()
    ]
    table("The paper's methods on restless clocks, 95% error in m (grafted)", ["", *PAPER], rows)


def with_terms_after(recording, seconds):
    known = recording.epochs[0].time + seconds
    items = (
        replace(item, available=known if isinstance(item, Ionosphere) else -math.inf)
        for item in recording.orbits
    )
    return replace(recording, orbits=Orbits(items))


def late_ionosphere():
    cases = {"0.5 s late, from on time": (0.5, -1), "40 s late, from never": (40, math.inf)}
    rows = []
    for name, kind in (("hand-tst20", "grafted"), ("real-handheld", "real")):
        recording, _ = recorded(name)
        for method in ("tc", "auto"):
            rows.append([f"{name} ({kind})", method])
            for pair in cases.values():
                one, other = (track_of(with_terms_after(recording, s), method) for s in pair)
                _, here, there = np.intersect1d(one.time, other.time, return_indices=True)
                apart = np.linalg.norm(one.ecef()[here] - other.ecef()[there], axis=1)
                rows[-1].append(f"{np.percentile(apart, 95):.1f}")
    title = "How far late ionosphere terms move a track, 95% in m, height included"
    table(title, ["Walk", "Method", *cases], rows)


def main():
    if references.HAS_RTKLIB:
        with tempfile.TemporaryDirectory() as folder:
            subframes(Path(folder))
    else:
        print("The comparison with convbin is skipped: install RTKLIB.\n")
    if not has_recordings("every GNSS figure from real or grafted data"):
        return
    orbits()
    ageing()
    bands()
    single_points()
    open_sky()
    clocks()
    late_ionosphere()


if __name__ == "__main__":
    main()
