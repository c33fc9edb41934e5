"""Which of IGG-III, AIME and the consistency check catches which fault. Simulated, open sky."""

from functools import cache

import numpy as np
import pytest
from support.filtering import config_of, everything, lengthened, walk_of

from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.igg3 import igg3_weights

ONSET = 50
NOISE = np.random.default_rng(1).normal(0, 3, 200)
FAULTS = {  # m on one satellite, by the seconds since the onset
    "none": lambda t: 0.0,
    "step": lambda t: 30.0 * (t >= 0),
    "ramp": lambda t: 0.1 * max(t, 0),
    "noise": lambda t: NOISE[int(t)] * (t >= 0),
    "bias": lambda t: 3.5 * (t >= -ONSET + 20),  # older than any window by the onset
}


@cache
def caught(fault):
    """For each detector, whether it takes the satellite out in each of 50 s from the onset."""
    walk = walk_of(seed=3, duration=ONSET + 51)
    first = walk.recording.epochs[0]
    faulty = first.satellite[first.cn0.argmax()]
    recording = lengthened(walk, lambda t, all_: FAULTS[fault](t - ONSET) * (all_ == faulty))
    plain = everything(recording, config_of("tc"), masks=True)
    with_aime = everything(recording, config_of("aime-tc"))
    verdicts = {
        "IGG-III": [faulty not in row.satellites for row in plain.estimates],
        "AIME": [faulty not in row.satellites for row in with_aime.estimates],
        "check": [Verdict.REJECTED in m.verdict[m.satellite == faulty] for m in plain.masks],
    }
    return {name: np.array(each[ONSET : ONSET + 50]) for name, each in verdicts.items()}


def test_a_sound_satellite_passes_all_three():
    assert not any(each.any() for each in caught("none").values())


def test_all_three_catch_a_step_but_the_check_forgets_it_after_one_window():
    found = caught("step")
    assert found["IGG-III"].all()
    assert found["AIME"].all()
    assert found["check"][:19].all()
    assert not found["check"][22:].any()


def test_only_aime_catches_a_slow_ramp_while_it_is_under_4_m():
    found = caught("ramp")
    assert found["AIME"][30:].all()
    assert not found["IGG-III"][:35].any()
    assert not found["check"].any()


def test_only_the_check_catches_noise_every_time():
    found = caught("noise")
    assert found["check"][10:].all()
    assert found["IGG-III"].mean() < 0.3
    assert found["AIME"].mean() < 0.6


def test_only_aime_catches_a_small_steady_bias():
    found = caught("bias")
    assert found["AIME"].all()
    assert found["IGG-III"].mean() < 0.2
    assert not found["check"].any()


def test_igg3_is_equation_32():
    weights = igg3_weights(np.array([0.0, -1.5, 2.0, -3.0, 4.0, 50.0]), 1.5, 4.0)
    assert weights == pytest.approx([1, 1, 0.75 * 0.64, 0.5 * 0.16, 1e-6, 1e-6])
