"""The height through a lift of 100 m without satellites. Simulated."""

from dataclasses import replace

import numpy as np
import pytest
from support.filtering import config_of, walk_of

from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.simulation.walk import Ride

LIFT = {
    "seed": 1,
    "duration": 150,
    "rides": (Ride("lift", 60, 105),),
    "outages": ((45, 125),),
    "barometer": True,
}


def height_errors(walk, recording=None, smooth=False, **changes):
    solution = solve(recording or walk.recording, config_of(**changes), smooth=smooth)
    track, truth = solution.track, walk.truth
    error = track.height - np.interp(track.time, truth.time, truth.height)
    return error[30:], track.sd[30:, 2], solution.warnings


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("doors", [(), ((48, 60), (115, -45))])
def test_it_holds_throughout_and_past_doors(smooth, doors):
    walk = walk_of(**LIFT, air_temperature=15.0, doors=doors)
    error, sd, warnings = height_errors(walk, smooth=smooth)
    assert np.ptp(walk.truth.height) > 99
    assert np.abs(error).max() < 3
    assert np.abs(error / sd).max() < 3
    assert sd.max() < (2 if smooth else 2.9)
    assert not warnings


@pytest.mark.parametrize("at", [50, 51])
def test_a_step_that_is_noticed_late_is_undone_without_satellites(at):
    walk = walk_of(seed=1, duration=70, outages=((40, 70),), barometer=True)
    pressure = walk.recording.pressure
    time = pressure.time - pressure.time[0]
    swing = (1 - np.cos(np.pi * np.clip((time - at) / 2.4, 0, 1))) / 2
    stepped = replace(pressure, pressure=pressure.pressure + 55 * swing)
    added = height_errors(walk, replace(walk.recording, pressure=stepped))[0]
    added -= height_errors(walk)[0]
    assert 2 < np.abs(added).max() < 4.6  # the whole step, at most
    assert abs(added[-4]) < 1.2


def test_hot_air_is_owned_up_to_until_its_temperature_is_given_or_the_sky_is_back():
    walk = walk_of(**LIFT, air_temperature=35.0)
    error, sd, _ = height_errors(walk)
    assert 5 < np.abs(error).max() < 9
    assert np.abs(error / sd).max() < 4
    assert sd.max() < 2.6
    assert abs(error[-1]) < 3
    assert np.abs(height_errors(walk, **{"barometer.temperature": 35})[0]).max() < 3
    assert np.abs(height_errors(walk, smooth=True)[0]).max() < 3


@pytest.mark.parametrize("smooth", [False, True])
def test_a_barometer_that_comes_and_goes_does_no_harm(smooth):
    walk = walk_of(seed=1, duration=70, barometer=True)
    pressure = walk.recording.pressure
    kept = np.sin((pressure.time - pressure.time[0]) / 5) < 0
    error, _, _ = height_errors(walk, replace(walk.recording, pressure=pressure[kept]), smooth)
    assert np.abs(error).max() < 2.5
