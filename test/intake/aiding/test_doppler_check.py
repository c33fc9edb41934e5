"""Odometry that does not tell of the same motion as the GNSS."""

import shutil

import numpy as np
import pytest
from support.aid_tables import save

from pdr_gnss_fusion import api
from pdr_gnss_fusion.cli.main import main


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    options = "--odometry wheels --speed 4 --duration 100 --street low --seed 2"
    assert main(["simulate", *options.split(), "-o", str(folder)]) == 0
    return folder


@pytest.mark.parametrize(
    ("late", "factors", "advice"),
    [
        (0, (0.9, 1.1), None),
        (0, (1, -1), "turns left where the GNSS turns right"),
        (18, (1, 1), "odometry.time_offset=-18.00"),
        (0, (3.6, 1), "times that of the GNSS"),
    ],
)
def test_the_cause_is_named(drive, tmp_path, late, factors, advice):
    shutil.copy(drive / "gnss.ubx", tmp_path)
    rows = np.loadtxt(drive / "odometry.csv", delimiter=",", skiprows=1)
    save(tmp_path / "odometry.csv", rows * [1, *factors] + [late, 0, 0], "time,vx,wz")
    warnings = [each for each in api.read(tmp_path).warnings if "may be wrong" in each]
    assert [advice in each for each in warnings] == [True] * bool(advice)
