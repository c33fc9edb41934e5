from dataclasses import replace

import numpy as np
import pytest
from support import gnss_references as references
from support.gnss_sky import PLACE, START, constellation, observe, walker
from support.sky import only

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.metrics import score
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.satellites import clock_index
from pdr_gnss_fusion.gnss.single_point import solve_single_point

SKY = constellation()
(CLEAN,) = Corrector(Config(), Orbits(SKY)).correct([observe(SKY, START)])


def solve(errors=0.0, rows=slice(None)):
    whole = replace(CLEAN, pseudorange=CLEAN.pseudorange + errors)
    return solve_single_point(only(whole, rows))


def miss(fix):
    return PLACE.axes @ (fix.position - walker(START))


def test_position_and_each_systems_clock_are_found():
    fix = solve(np.array([100.0, 108.0, 91.0])[clock_index(CLEAN.satellite)])
    assert np.abs(miss(fix)).max() < 0.05
    assert fix.clock == pytest.approx([100, 108, 91], abs=0.05)
    assert np.isnan(solve(rows=CLEAN.satellite < 100).clock).tolist() == [False, True, True]


def test_the_covariance_matches_the_scatter():
    rng = np.random.default_rng(2)
    fixes = [solve(rng.normal(0, CLEAN.pseudorange_sd)) for _ in range(300)]
    spread = np.sqrt(np.mean([miss(f) ** 2 / np.diag(f.covariance) for f in fixes], axis=0))
    assert ((spread > 0.75) & (spread < 1.1)).all()


@pytest.mark.parametrize("size", [15, 100, 3e5])
def test_two_long_ranges_are_left_out(size):
    fix = solve(size * np.isin(np.arange(len(CLEAN)), [1, 12]))
    assert set(CLEAN.satellite) - set(fix.satellites) == set(CLEAN.satellite[[1, 12]])
    assert np.abs(miss(fix)).max() < 0.05


def test_a_fault_that_cannot_be_singled_out_widens_the_covariance():
    fix = solve(60.0 * (np.arange(len(CLEAN)) == 2), rows=slice(6))
    assert 10 < np.linalg.norm(miss(fix)) < 53
    assert np.sqrt(np.trace(fix.covariance)) < 310
    assert (np.abs(miss(fix)) < 3 * np.sqrt(np.diag(fix.covariance))).all()


def test_there_is_no_fix_from_too_few_alike_or_absurd_ranges():
    assert solve(rows=slice(4)) is not None
    assert solve(rows=slice(3)) is None
    assert solve(rows=[0, 1, 2, -2]) is None  # a second system needs a fifth
    assert solve(rows=[0, 0, 1, 1, 1]) is None
    assert solve(3e5 * (np.arange(len(CLEAN)) == 0), rows=slice(4)) is None


def test_open_sky_with_beidou_geos(data):
    folder = data / "gnss" / "static-bds-geo"
    fixes, track = references.single_points(references.read_folder(folder))
    assert all({301, 302, 303, 304} <= set(fix.satellites) for fix in fixes)
    result = score(track, read_track(folder / "truth.csv"))
    assert result.p95 <= 3
    assert result.covered == 1


def test_the_grafted_walks(data):
    folders = [data / "walks" / name for name in references.GRAFTED]
    tracks = [references.single_points(references.read_folder(f))[1] for f in folders]
    scores = [score(x, read_track(f / "truth.csv")) for x, f in zip(tracks, folders, strict=True)]
    assert np.mean([result.p95 for result in scores]) <= 22
    assert min(result.covered for result in scores) > 0.8  # one has an outage of 131 s
    assert min(result.inside for result in scores) > 0.85
    assert np.mean([track.sd[:, :2].mean() for track in tracks]) < 9.5
