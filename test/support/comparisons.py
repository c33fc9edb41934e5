"""Comparisons of a simulated walk, made once."""

from dataclasses import replace
from functools import cache

import numpy as np

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.evaluation.comparison import compare
from pdr_gnss_fusion.simulation.walk import Scenario, simulate

ODD = '</script><b id="intruder">$x^$ %{y} & <!-- 街'


@cache
def walk():
    return simulate(Scenario(duration=70, standing=0, imu_rate=50, outages=((50, 58),)))


@cache
def scored():
    """With a truth, which also stands for the receiver's fixes and a track from a file."""
    truth = walk().truth
    recording = replace(walk().recording, receiver_track=truth, warnings=[ODD])
    comparison = compare(ODD, recording, Config(), truth, [(ODD, truth)])
    return replace(comparison, buildings=walk().buildings())


@cache
def unscored():
    """Without a truth. From 30 s on, the receiver's fixes drift north by a metre a second."""
    truth = walk().truth
    drift = np.maximum(truth.time - truth.time[0] - 30, 0) / 110_730
    fixes = replace(truth, lat=truth.lat + drift, sd=np.ones_like(truth.sd))
    return compare("log.ubx", replace(walk().recording, receiver_track=fixes), Config())
