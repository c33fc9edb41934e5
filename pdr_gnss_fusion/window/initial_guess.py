"""The initial guess at new nodes, before the solver has seen them."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion
from pdr_gnss_fusion.window.factors.carrier import Intervals
from pdr_gnss_fusion.window.factors.clock import Clock
from pdr_gnss_fusion.window.factors.pseudorange import residuals
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.nlos import Mixture
from pdr_gnss_fusion.window.states import CLOCK, CLOCK_DRIFT, POSITION

_TIED = 25.0  # m^2 of a clock's link, beyond which the ranges say more of its next value
_NEIGHBOURS = 3  # nodes on each side whose clocks vote


def continued(last: Floats, since: Travel, travel: Travel, riding: bool) -> Floats:
    """Return the states (n, STATES) after one, given the travel since it and in each interval."""
    state = motion.propagate(last, since, riding)
    before = np.concatenate([last[None], state[:-1]])  # its heading has drifted by then
    moves = (motion.propagate(before, travel, riding) - before)[:, POSITION]
    state[:, POSITION] = last[POSITION] + moves.cumsum(axis=0)
    return state


def initialise_clocks(
    measured: Measurements,
    state: Floats,
    bias: Floats,
    variance: Floats,
    inflation: Floats,
    links: Clock,
    first: int,
) -> Floats:
    """Return the states with the clock's drift and bias set from node `first` on."""
    state, start = state.copy(), max(first, 1)
    if start < len(state):
        part = measured[start:]
        cells, dt = part.cells, part.travel.duration
        intervals = Intervals(part, state[start - 1 :], part.expected.los, np.zeros(len(part)))
        drift = intervals.common_misfit(cells.doppler, cells.has_doppler) / dt
        if (heard := cells.has_doppler.any(axis=1)).any():
            drift += state[start:, CLOCK_DRIFT]
            state[start:, CLOCK_DRIFT] = np.interp(part.time, part.time[heard], drift[heard])
            state[first, CLOCK_DRIFT] = state[start, CLOCK_DRIFT]
        change = state[start:, CLOCK_DRIFT] * dt + links.jump[start - 1 :]
        state[start:, CLOCK] = state[start - 1, CLOCK] + change.cumsum()

    # Beyond a link that says little, the ranges tell the clock.
    run = np.append(True, links.variance > _TIED)[first:].cumsum()
    if not run[-1]:
        return state
    loose = first + int(run.searchsorted(1))
    part, run = measured[loose:], run[loose - first :]
    mixture = Mixture(part.expected, variance[loose:] + 2, inflation[loose:, None])
    own = mixture.likeliest_clocks(residuals(part.cells, state[loose:], bias), part.cells.present)
    own[~part.cells.present.any(axis=1)] = np.nan
    rows = np.arange(len(own))
    near = (rows[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)).clip(0, len(own) - 1)
    votes = np.sort(np.where(run[near] == run[:, None], own[near], np.nan), axis=1)
    state[loose:, CLOCK] += np.nan_to_num(votes[rows, ((votes == votes).sum(axis=1) - 1) // 2])
    return state
