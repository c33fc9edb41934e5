"""The GNSS layer against precise orbits, RTKLIB and truth: `python -m bench.gnss`."""

import tempfile
from pathlib import Path

import numpy as np
from support import gnss_references as references
from support import gnss_sky as sky

from bench import DATA, table
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.gnss_files import read_gnss
from pdr_gnss_fusion.formats.tracks import read_track
from pdr_gnss_fusion.gnss.satellites import System
from pdr_gnss_fusion.gnss.signals import BEIDOU_GEOS


def orbits():
    satellite, error = references.precise_orbit_errors(DATA / "gnss" / "esbc-orbit")
    rows = []
    for name, system in (("GPS", System.GPS), ("Galileo", System.GALILEO)):
        own = error[satellite // 100 == system]
        rows.append([name, len(own), *(f"{x:.2f}" for x in np.percentile(own, [50, 95]))])
    head = ["System", "Positions", "Median, m", "95%, m"]
    table("Broadcast orbits against precise ones (real)", head, rows)


def subframes(folder):
    made = folder / "made.ubx"
    made.write_bytes(sky.ubx_log(sky.log_epochs(sky.constellation(), 1), sky.constellation()))
    real = [DATA / "walks" / "real-handheld" / "gnss.ubx", *sorted(DATA.glob("gnss/*/*.ubx"))]
    logs = {f"{path.parent.name}/{path.name} (real)": path for path in real}
    rows = []
    for name, path in (logs | {"our encoder, with BeiDou D2 (simulated)": made}).items():
        ours = references.by_toe(read_gnss([path]).orbits)
        theirs = references.by_toe(read_gnss([references.convbin(path, folder)[1]]).orbits)
        both = ours.keys() & theirs.keys()
        worst = max(references.largest_difference(ours[key], theirs[key]) for key in both)
        rows.append([name, len(ours), len(theirs), len(both), f"{worst:.0e}"])
    head = ["Log", "Ours", "convbin", "In both", "Largest relative difference"]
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


def main():
    if not DATA.is_dir():
        print(f"The GNSS benchmark is skipped: {DATA} is absent.")
        return
    orbits()
    if references.HAS_RTKLIB:
        with tempfile.TemporaryDirectory() as folder:
            subframes(Path(folder))
    else:
        print("The comparison with convbin is skipped: install RTKLIB.\n")
    single_points()


if __name__ == "__main__":
    main()
