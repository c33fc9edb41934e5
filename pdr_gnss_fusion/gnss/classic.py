"""The rows of the paper's methods: one signal of each satellite, on a clock that runs steadily."""

from dataclasses import fields
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.gnss.code_clock import CodeClock
from pdr_gnss_fusion.gnss.measurements import Observations, Signals
from pdr_gnss_fusion.gnss.noise import measurement_sd
from pdr_gnss_fusion.gnss.signals import is_classic

_CN0_UNKNOWN = (35.0, 10.0)  # dB-Hz at the horizon, and more at the zenith, where none is given


class CorrectedRun(NamedTuple):
    """The corrected signals of m epochs, in n rows, after those of the epoch before them."""

    times: list[float]  # (m,) s
    interval: Floats  # (m,) s since the epoch before
    tracked: Ints  # (m,)
    reference: Floats
    signals: Signals
    epoch: Ints  # (n,) from -1
    before: Ints  # (n,) the row of the same signal in the epoch before, or -1
    receding: Floats  # (n,) m/s, the range rate at rest
    ageing: Floats  # (n,) m, the error that the orbit has gained
    base_sd: Floats  # (n,) m, the noise that a base's correction has added


class ClassicRows:
    """Cuts runs into epochs, and gives each epoch these rows beside all its signals."""

    def __init__(self, noise: NoiseConfig) -> None:
        self._noise = noise
        self._clock = CodeClock()

    def observations(self, run: CorrectedRun) -> list[Observations]:
        """Return the observations of a run's epochs. Runs must come in order."""
        signals, epochs = run.signals, len(run.times)
        jumps, clock_sd = self._jumps(run)
        rows = np.flatnonzero(is_classic(signals.satellite, signals.band))
        elevation, cn0, epoch = signals.elevation[rows], signals.cn0[rows], run.epoch[rows]
        cn0 = np.where(np.isnan(cn0), _CN0_UNKNOWN[0] + _CN0_UNKNOWN[1] * np.sin(elevation), cn0)
        left = 1 - signals.corrected[rows]
        pseudorange_sd, range_rate_sd = measurement_sd(cn0, elevation, self._noise, left)
        own: list[Any] = [  # in the order of Observations
            signals.satellite[rows],
            signals.position[rows],
            signals.velocity[rows],
            signals.pseudorange[rows] - jumps[epoch],
            np.sqrt(pseudorange_sd**2 + left * run.ageing[rows] ** 2 + run.base_sd[rows] ** 2),
            signals.range_rate[rows],
            range_rate_sd,
            signals.tdcp[rows],
            cn0,
            signals.azimuth[rows],
            elevation,
        ]
        every = [getattr(signals, entry.name) for entry in fields(Signals)]
        columns: list[Any] = [run.times, run.tracked.tolist(), repeat(run.reference)]
        columns += [*_by_epoch(own, epoch, epochs), clock_sd]
        return list(map(Observations, *columns, map(Signals, *_by_epoch(every, run.epoch, epochs))))

    def _jumps(self, run: CorrectedRun) -> tuple[Floats, list[float]]:
        now = np.flatnonzero(run.before >= 0)  # every signal is a witness
        epoch, then, code = run.epoch[now], run.before[now], run.signals.pseudorange
        grown, half = code[now] - code[then], run.interval[epoch] / 2
        by_doppler, by_orbit = (
            grown - half * (rate[now] + rate[then])
            for rate in (run.signals.range_rate, run.receding)
        )
        return self._clock.follow(run.interval, epoch, by_doppler, by_orbit)


def without_position(time: float, tracked: int) -> Observations:
    """Return the observations of an epoch before the first fix."""
    empty: list[Any] = [np.zeros(0, dtype=int), *[np.zeros((0, 3))] * 2, *[np.zeros(0)] * 8]
    return Observations(time, tracked, None, *empty)


def _by_epoch(columns: list[Any], epoch: Ints, epochs: int) -> list[list[Any]]:
    starts = np.searchsorted(epoch, np.arange(epochs + 1)).tolist()
    parts = [slice(*ends) for ends in pairwise(starts)]
    return [[column[part] for part in parts] for column in columns]
