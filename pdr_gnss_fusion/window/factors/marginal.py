"""The marginal prior: all that the nodes which have left say of the first node and the biases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints
from pdr_gnss_fusion.window.banded import Chain
from pdr_gnss_fusion.window.motion import DRIFT_SD, TURN_SCALE_SD
from pdr_gnss_fusion.window.states import ALIGNMENT, STATES, TURN_SCALE, VELOCITY, YAW_DRIFT

_ANY_SPEED = 3.0  # m/s


@dataclass(frozen=True, slots=True, eq=False)
class MarginalPrior:
    """A quadratic cost in STATES + s unknowns: the first node's, and then the biases."""

    point: Floats  # where it was linearised
    information: Floats
    gradient: Floats  # at that point

    @classmethod
    def at_start(cls) -> MarginalPrior:
        """Return what is known before any node, and of no bias."""
        information = np.zeros(STATES)
        information[ALIGNMENT], information[VELOCITY] = 1.0, _ANY_SPEED**-2
        information[YAW_DRIFT], information[TURN_SCALE] = DRIFT_SD**-2, TURN_SCALE_SD**-2
        return cls(np.zeros(STATES), np.diag(information), np.zeros(STATES))

    def linearise(self, state: Floats, bias: Floats, chain: Chain) -> float:
        """Add the equations; return the cost."""
        off = np.append(state[0], bias) - self.point
        gradient = self.gradient + self.information.dot(off)
        chain.diagonal[0] += self.information[:STATES, :STATES]
        chain.border[:, 0] += self.information[STATES:, :STATES]
        chain.corner += self.information[STATES:, STATES:]
        chain.gradient[0] += gradient[:STATES]
        chain.bias_gradient += gradient[STATES:]
        return float(off.dot(gradient + self.gradient)) / 2

    def widened(self, columns: Ints, width: int) -> MarginalPrior:
        """Return it with its biases as some of a larger number."""
        size, places = STATES + width, np.append(np.arange(STATES), STATES + columns)
        wider = MarginalPrior(np.zeros(size), np.zeros((size, size)), np.zeros(size))
        wider.point[places], wider.gradient[places] = self.point, self.gradient
        wider.information[places[:, None], places] = self.information
        return wider

    def loosened(self, variance: Floats) -> MarginalPrior:
        """Return it after each unknown has taken a random step of some variance."""
        both = np.column_stack([self.information, self.gradient])
        both = np.linalg.solve(np.eye(len(variance)) + self.information * variance, both)
        return MarginalPrior(self.point, (both[:, :-1] + both[:, :-1].T) / 2, both[:, -1])

    def of_signals(self, kept: Bools, covariance: Floats) -> MarginalPrior:
        """Return it without some biases, given the prior covariance (s, s) of all.

        Only the prior of those that leave, given those that stay, is taken in. That of the rest
        is counted by their own factor.
        """
        stay = np.append(np.ones(STATES, bool), kept)
        given = np.linalg.inv(covariance)
        given[np.ix_(kept, kept)] -= np.linalg.inv(covariance[np.ix_(kept, kept)])
        both = np.column_stack([self.information, self.gradient])
        both[STATES:, STATES:] += np.column_stack([given, given.dot(self.point[STATES:])])
        leaving = both[~stay]
        both = both[stay]
        both -= both[:, :-1][:, ~stay].dot(np.linalg.solve(leaving[:, :-1][:, ~stay], leaving))
        return MarginalPrior(self.point[stay], both[:, :-1][:, stay], both[:, -1])
