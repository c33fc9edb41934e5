"""The fixed-lag smoother: the window's measurements, and the hypotheses that explain them."""

from __future__ import annotations

import math

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config.noise import NoiseConfig
from pdr_gnss_fusion.window import rides
from pdr_gnss_fusion.window.carrier_fits import CarrierFits
from pdr_gnss_fusion.window.hypothesis import Hypothesis
from pdr_gnss_fusion.window.measurements import Measurements
from pdr_gnss_fusion.window.mode_search import search
from pdr_gnss_fusion.window.node_arrays import numbered
from pdr_gnss_fusion.window.noise import CodeNoise
from pdr_gnss_fusion.window.states import LEVEL_AND_UP, POSITION
from pdr_gnss_fusion.window.step_history import StepHistory

_MOST = 3  # hypotheses
_HOPELESS = 6.0  # log odds against one that is given up
_SAME = 4.0  # m between two that count as one
_UNSEEN_RIDE = 5.0  # log odds against motion that neither steps nor carriers showed
_LONG = 20.0  # s of walking while riding that are worth a warning
_FAR = 100.0  # m, more than a rough fix is off
_HOPELESSLY_FAR = 1000.0  # m from a known position, which even a first fix is not
_SIGNIFICANT = 9.0  # times the variance of an outage's ends, by which a ride must part them
_RECKONING = 0.1  # of the way walked in an outage, by which the steps alone may miss its end
_CHANNEL_BIAS = 9.0  # m^2 of a GLONASS signal, which the search does not estimate


class FixedLagSmoother:
    """The hypotheses are in order, the likeliest first."""

    def __init__(self, config: NoiseConfig, frame: LocalFrame, measured: Measurements) -> None:
        self.frame, self.measured = frame, measured
        self.carriers = CarrierFits(config)
        self.hypotheses = [Hypothesis(measured, CodeNoise.guessed(config))]
        self.odds = np.ones(1)  # the probability of each

    @property
    def best(self) -> Hypothesis:
        """The likeliest hypothesis."""
        return self.hypotheses[0]

    @property
    def is_guided(self) -> bool:
        """Whether steps or pauses describe the motion at the last node."""
        travel = self.measured.travel
        return bool(travel.unknown[-1] < travel.duration[-1] / 2) and not self.best.riding

    def extend(self, later: Measurements, step_history: StepHistory) -> None:
        """Add nodes, which the motion model places."""
        before, self.measured = self.measured, self.measured.followed_by(later)
        for each in self.hypotheses:
            each.extend(before, self.measured, step_history)

    def solve(self, rounds: int = 1) -> bool:
        """Fit all hypotheses; tell whether the best one's equations could be solved."""
        if not self.best.fit(self.measured, self.carriers, True, rounds):
            return False
        self._rank(self.hypotheses[1:], rounds, [])
        return True

    def solve_afresh(self, rounds: int) -> bool:
        """Fit a whole recording, each of whose outages may hold a ride."""
        self.best.outage, self.carriers.in_hindsight = self.measured.outage, True
        if not self.solve():
            return False
        self.best.outage = self._rides_in_outages()
        # Now the steps' rotation and the noise are known.
        self.best.restart_annealing(self.measured, 0)
        if not self.solve(rounds):
            return False
        self.explore()
        return True

    def marginals(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Return three things of the last n nodes.

        They are the best one's covariances (n, STATES, STATES) from white errors; the mean position
        (n, 3) of all hypotheses less the best one's; and the whole covariance (n, 3, 3) about it.
        """
        each = [x.fitted.uncertainty.of_last(count) for x in self.hypotheses]
        off = np.array([x.state[-count:, POSITION] for x in self.hypotheses])
        off -= off[0].copy()
        mean = np.tensordot(self.odds, off, 1)
        spread = (off - mean)[..., None] * (off - mean)[..., None, :]
        spread += [whole[:, POSITION, POSITION] for _, whole in each]
        return each[0][0], mean, np.tensordot(self.odds, spread, 1)

    def _rides_in_outages(self) -> Bools:
        """Tell which outages' ends lie further apart than their own uncertainty explains."""
        best, number = self.best, numbered(self.measured.outage)
        if not number.any():
            return number > 0
        _, whole = best.fitted.uncertainty.of_last(len(number))
        variance, ridden = whole.diagonal(0, 1, 2)[:, POSITION], np.zeros(number.max() + 1, bool)
        for each in range(1, number.max() + 1):
            if not len(rows := np.flatnonzero(number[1:] == each)):
                continue
            ends = (variance[rows[0]] + variance[rows[-1] + 1]).dot(LEVEL_AND_UP)
            walked = np.abs(self.measured.travel.displacement[rows + 1]).sum()
            ends[0] += (_RECKONING * walked) ** 2
            ridden[each] = (best.rides.slack[rows].sum(axis=0) > _SIGNIFICANT * ends).any()
        found: Bools = ridden[number]
        return found

    def walks_while_riding(self) -> Bools:
        """Tell at which nodes the carriers contradict the steps, if they do so for long."""
        travel = self.measured.travel
        both: Bools = (self.best.ride_speed > 0) & (travel.displacement != 0)
        return both & bool(travel.duration.dot(both) > _LONG)

    def relocate(self, first: int) -> None:
        """Add the hypothesis that the walker came to node `first` by a ride that nothing showed."""
        measured, index = self.measured, np.arange(len(self.measured))
        number = numbered(measured.outage)
        outage = (index == first) | (number == number[first]) & (number > 0) & (index < first)
        share = rides.share_of_outage(measured.travel, outage.astype(int)).cumsum()
        off = measured.rough[-1] - self.best.state[-1, POSITION]
        other = self.best.shifted(share, np.append(off * (off.dot(off) > _FAR**2), 0))
        other.outage, other.penalty = other.outage | outage, other.penalty + _UNSEEN_RIDE
        other.restart_annealing(measured, first)
        self._rank([other], 1, self.hypotheses[1:])

    def explore(self) -> None:
        """Add hypotheses at the other places that the ranges allow, since the last unseen ride."""
        best, measured = self.best, self.measured
        ridden = np.flatnonzero(best.outage[1:] & best.rides.slack.any(axis=1)) + 1
        first, share = 0, np.ones(len(measured))
        if len(ridden):
            first, number = int(ridden[-1]), numbered(best.outage)
            last = (number == number[first]).astype(int)
            share = rides.share_of_outage(measured.travel, last).cumsum()
        part = measured[first:]
        variance = best.noise.variance(part.expected, part.columns.group)
        variance = variance + _CHANNEL_BIAS * (part.columns.channel != 0)
        common = best.group_bias[part.columns.group]  # a signal's own bias may be part of a mistake
        residual = best.fitted.residual[first:] + (best.bias - common)
        prior, held = np.linalg.inv(best.fitted.bias_prior), None
        if (given := best.fitted.known) is not None and given.rows[-1] >= first:
            weight = given.overcount / given.variance[-1] * [1, 1, given.has_height[-1]]
            held = -given.residual(best.state)[-1], weight
        found = search(part, residual, variance, common, prior, held)
        against = found.cost / self._temperature(share > 0.5)
        against += best.known_cost(share[:, None] * found.ranging[:, None, POSITION])
        against -= against[0]
        penalty = np.zeros(len(against))
        if not first and best.age > len(measured):  # what has left the window speaks against it
            off = found.ranging[:, POSITION]
            information = np.linalg.inv(best.fitted.covariance[POSITION, POSITION])
            penalty = 3.5 * np.log1p((off.dot(information) * off).sum(axis=1) / 4)  # Student's t
        known: list[Floats] = [
            each.state[-1, POSITION] - best.state[-1, POSITION] for each in self.hypotheses
        ]
        others: list[Hypothesis] = []
        for start in np.argsort(against + penalty, kind="stable").tolist():
            if against[start] + penalty[start] > _HOPELESS or len(others) == _MOST - 1:
                break
            if min(math.dist(found.ranging[start, POSITION], each) for each in known) > 2 * _SAME:
                known.append(found.ranging[start, POSITION])
                bias = found.bias[start] + common - best.bias
                others.append(best.shifted(share, found.ranging[start], bias))
                others[-1].penalty += penalty[start]
        if held is not None and _FAR / 2 < np.linalg.norm(held[0]) < _HOPELESSLY_FAR:
            others.append(best.shifted(share, np.append(held[0] * (held[1] > 0), 0)))
            others[-1].restart_annealing(measured, first)
        if others:
            self._rank(others, 1, self.hypotheses[1:])

    def marginalise(self, count: int) -> None:
        """Let the oldest nodes go, and the signals that only they had."""
        kept = self.measured.cells.present[count:].sum(axis=0) > 0
        for each in self.hypotheses:
            each.marginalise(self.measured, self.carriers, count, kept)
        self.carriers.drop(count)
        self.measured = self.measured[count:]
        if not kept.all():
            self.measured = self.measured.of_signals(kept)

    def _rank(self, unfitted: list[Hypothesis], rounds: int, fitted: list[Hypothesis]) -> None:
        """Fit some hypotheses, and keep the likely ones among them and the others."""
        best, measured = self.best, self.measured
        alive = [best, *fitted]
        for each in unfitted:
            if each.fit(measured, self.carriers, False, rounds) and _are_apart(each, best):
                alive.append(each)
        against = np.array([each.penalty for each in alive])
        if len(alive) > 1:
            against += [each.known_cost(np.zeros((len(measured), 3))) for each in alive]
            cost = best.evidence_cost()
            for index, each in enumerate(alive[1:], 1):
                apart = np.linalg.norm((each.state - best.state)[:, POSITION], axis=1) > _SAME / 2
                against[index] += (each.evidence_cost() - cost) / self._temperature(apart)
            # Laplace's approximation: a wide optimum holds more probability than a narrow one.
            widths = [each.fitted.white[POSITION, POSITION] for each in alive]
            against -= np.linalg.slogdet(widths)[1] / 2
        against -= against.min()
        kept: list[int] = []
        for index in np.argsort(against, kind="stable").tolist():
            new = all(_are_apart(alive[index], alive[other]) for other in kept)
            if new and against[index] < _HOPELESS and len(kept) < _MOST:
                kept.append(index)
        self.hypotheses, odds = [alive[index] for index in kept], np.exp(-against[kept])
        self.odds = odds / odds.sum()

    def _temperature(self, apart: Bools) -> float:
        """Return how often the cost counts the same evidence, at the nodes where two differ."""
        span = self.measured.travel.duration.dot(apart & (self.measured.epochs > 0))
        return self.best.overcount(float(span))


def _are_apart(one: Hypothesis, other: Hypothesis) -> bool:
    return math.dist(one.state[-1, POSITION], other.state[-1, POSITION]) > _SAME
