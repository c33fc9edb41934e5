"""One hypothesis: a state for each node, the biases, the noise and the marginal prior."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats
from pdr_gnss_fusion.gnss.signals import GROUPS
from pdr_gnss_fusion.gnss.transmissions import find
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion, rides, solver
from pdr_gnss_fusion.window.carrier_fits import CarrierFits
from pdr_gnss_fusion.window.factors import biases
from pdr_gnss_fusion.window.factors.barometer import Barometer
from pdr_gnss_fusion.window.factors.biases import BiasPrior
from pdr_gnss_fusion.window.factors.carrier import CarrierFactor, Intervals
from pdr_gnss_fusion.window.factors.clock import Clock
from pdr_gnss_fusion.window.factors.known_position import KnownPositions
from pdr_gnss_fusion.window.factors.marginal import MarginalPrior
from pdr_gnss_fusion.window.factors.odometry import OdometryNoise
from pdr_gnss_fusion.window.factors.pseudorange import CORRELATION_TIME, Pseudoranges, residuals
from pdr_gnss_fusion.window.factors.steps import Steps
from pdr_gnss_fusion.window.initial_guess import continued, initialise_clocks
from pdr_gnss_fusion.window.measurements import SPACING, Measurements
from pdr_gnss_fusion.window.node_arrays import numbered, rows_of
from pdr_gnss_fusion.window.noise import CodeNoise
from pdr_gnss_fusion.window.rides import Rides
from pdr_gnss_fusion.window.signal_table import Columns
from pdr_gnss_fusion.window.states import POSITION, RANGING, STATES, VELOCITY
from pdr_gnss_fusion.window.step_history import StepHistory
from pdr_gnss_fusion.window.uncertainty import Uncertainty

LOST = 200.0  # m^2, the inflation of a position of which only a rough fix is known
_ANNEALING_RATE = 0.25  # what a round leaves of the inflation
_ANNEALED = 4.0  # m^2
_ANY_SPEED = 8.0  # m/s
# Times the variance of a new displacement, within which its carriers are heard.
_LINK_INFLATION = 8.0
_STEPS = 3  # of the solver, before the noise is learned anew
_BIAS_TIME = 300.0  # s
_RECKONED = 180.0  # s of ranges that dead reckoning ties to a known position
_LATER = slice(1, None)  # the rows of the intervals that lie between nodes


class Fit(NamedTuple):
    """What the last fit found beside the states."""

    residual: Floats  # (n, s) m, without the jitter
    los: Floats  # (n, s) the probability; 0 without a signal
    bias_prior: Floats  # (s, s) m^2
    uncertainty: Uncertainty
    white: Floats  # (STATES, STATES) the last node's covariance from white errors
    covariance: Floats  # and from all
    evidence: list[solver.Factor]  # those by which hypotheses are compared
    known: KnownPositions | None


class Hypothesis:
    """Its arrays are replaced and never changed, so that a shallow copy is a hypothesis too."""

    def __init__(self, measured: Measurements, noise: CodeNoise) -> None:
        count, signals = measured.cells.present.shape
        self.noise, self.odometry_noise = noise, OdometryNoise.guessed()
        self.state: Floats = np.zeros((count, STATES))
        self.bias: Floats = np.zeros(signals)  # m
        self.group_bias: Floats = np.full(GROUPS, np.nan)  # m, the mean bias of each group
        self.prior = MarginalPrior.at_start().widened(np.zeros(0, int), signals)
        self.penalty = 0.0  # the log odds against it that its cost does not hold
        self.age = int(np.count_nonzero(measured.epochs))  # nodes with ranges, also those that left
        self.outage: Bools = np.zeros(count, bool)  # intervals in which a ride may have gone unseen
        self.rides = Rides(np.zeros(count - 1, bool), np.zeros(count - 1), np.zeros((count - 1, 2)))
        # For graduated non-convexity: m^2 by which each position and displacement may be off.
        self._inflation: Floats = np.zeros(count)
        self._link_inflation: Floats = np.zeros(count)
        self._solved_nodes = 0  # nodes that have been solved before
        # Groups yet to be initialised.
        self._distant_groups = sorted(set(measured.columns.group.tolist()))
        self._persistence, self._known_overcount = 0.5, 1.0
        self._known_error: Floats = np.zeros(3)  # m^2 that known positions have left in the track
        self.fitted: Fit  # once `fit` has succeeded
        self.state[:, POSITION] = measured.rough
        self.restart_annealing(measured, 0)
        self._link_inflation[1:] += 10 * np.square(np.diff(measured.rough, axis=0)).sum(axis=1)

    @property
    def riding(self) -> bool:
        """Whether a ride goes on at the last node."""
        return bool(self.rides.riding[-1:].any())

    @property
    def ride_speed(self) -> Floats:
        """The speed (n,) in m/s at each node that a ride has led to, and else 0."""
        speed: Floats = np.append(False, self.rides.riding) * np.hypot(*self.state[:, VELOCITY].T)
        return speed

    def motion_noise(self, travel: Travel) -> motion.Noise:
        """Return the variances that some intervals add."""
        return self.odometry_noise(travel) if travel.odometric.any() else motion.noise(travel)

    def extend(
        self, before: Measurements, measured: Measurements, step_history: StepHistory
    ) -> None:
        """Take the nodes and signals that `measured` has beyond those `before`."""
        if measured.columns is not before.columns:
            places = measured.columns.key.searchsorted(before.columns.key)
            group = measured.columns.group
            self._distant_groups = sorted(
                {*self._distant_groups, *group[np.isnan(self.group_bias[group])].tolist()}
            )
            self.bias = np.nan_to_num(self.bias_of(before.columns, measured.columns))
            self.prior = self.prior.widened(places, len(self.bias))
        if measured.corrected:
            self._follow_corrections(before, measured)
        new, last = slice(len(before), None), self.state[-1]
        since = step_history.between(
            np.full(len(measured.time[new]), before.time[-1]), measured.time[new]
        )
        travel = rows_of(measured.travel, new)
        inflation = motion.position_growth(
            last, self.fitted.covariance, since, self.motion_noise(since), self.riding
        )
        link_inflation = (
            np.maximum(np.diff(np.sqrt(inflation), prepend=0), 0) ** 2 * _LINK_INFLATION
        )
        self.state = np.concatenate([self.state, continued(last, since, travel, self.riding)])
        # A sprint, a swerve or wheels that slip, which the motion model did not foresee.
        if (unsure := travel.unknown + travel.odometric).any():
            part = measured[new]
            sudden = Intervals(
                part, self.state[new.start - 1 :], part.expected.los, link_inflation
            ).surprise()
            sudden = sudden * unsure / travel.duration
            inflation, link_inflation = inflation + sudden.cumsum(), link_inflation + sudden
        self._inflation = np.append(self._inflation, np.minimum(inflation, LOST))
        self._link_inflation = np.append(self._link_inflation, link_inflation)
        self.outage = np.append(self.outage, np.zeros(len(inflation), bool))
        self.age += int(np.count_nonzero(measured.epochs[new]))

    def restart_annealing(self, measured: Measurements, first: int) -> None:
        """Have some last nodes start again from the ranges' lower edge."""
        late, travel = np.arange(len(measured)) >= first, measured.travel
        self._inflation = np.where(late, LOST, self._inflation)
        link_inflation = (_ANY_SPEED * travel.unknown) ** 2 + np.abs(travel.displacement) ** 2
        self._link_inflation = np.where(late, link_inflation, self._link_inflation)
        self._solved_nodes = min(self._solved_nodes, first)

    def shifted(self, share: Floats, ranging: Floats, bias: Floats | float = 0.0) -> Hypothesis:
        """Return a copy whose nodes have each taken a share (n,) of a shift (4,) in m."""
        other = copy.copy(self)
        other.state = self.state.copy()
        other.state[:, RANGING] += share[:, None] * ranging
        other.bias = self.bias + bias
        if share[0]:
            variance = np.zeros(len(self.prior.point))
            variance[RANGING], variance[STATES:] = 100 * ranging.dot(ranging), 100 * np.square(bias)
            other.prior = self.prior.loosened(variance)
        return other

    def fit(
        self, measured: Measurements, carriers: CarrierFits, is_best: bool, rounds: int = 1
    ) -> bool:
        """Fit in some rounds, after those that new nodes need; tell whether that succeeded.

        Each round sets the noise and the rides, and then minimises the cost. The hypothesis that
        `is_best` also weighs the carriers, for all.
        """
        self._initialise(measured)
        expected, group = measured.expected, measured.columns.group
        bias_prior = biases.prior_covariance(measured.cells, measured.columns, self.group_bias)
        information, first, solved_before = np.linalg.inv(bias_prior), True, self._solved_nodes > 0
        if measured.known:
            overcount = self.overcount(min(SPACING * np.count_nonzero(measured.epochs), _RECKONED))
            self._known_overcount = max(
                overcount / max(sum(x.independence for x in measured.known), 1), 1
            )
        while rounds:
            inflation = (self._inflation * (self._inflation > _ANNEALED))[:, None]
            annealing, variance = bool(inflation.any()), self.noise.variance(expected, group)
            ranges = Pseudoranges(measured, self.state, self.bias, variance, inflation)
            if is_best and (first or not (annealing or solved_before)):
                los = ranges.at_start.los.copy()
                if first:  # a first guess may be too rough to show any signal as LOS
                    new = slice(self._solved_nodes, None)
                    los[new] = np.maximum(los[new], (expected.los * measured.cells.present)[new])
                carriers.weigh(measured, self.state, los, self._link_inflation, self._solved_nodes)
            self._find_rides(measured, carriers, annealing)
            steps, known = self._steps(measured), self._known(measured)
            evidence = [steps, *self._clock_and_barometer(measured), ranges, BiasPrior(information)]
            factors: list[solver.Factor] = [
                *evidence,
                self.prior,
                *self._carriers(measured, carriers),
                *filter(None, [known]),
            ]
            found = solver.minimise(factors, self.state, self.bias, 1 if annealing else _STEPS)
            if found is None:
                return False
            solved = found
            self.state, self.bias, first = solved.state, solved.bias, False
            self._inflation = self._inflation * _ANNEALING_RATE
            self._link_inflation = self._link_inflation * _ANNEALING_RATE
            if not annealing:
                residual, weighed = ranges.weigh(self.state, self.bias)
                self.noise = self.noise.learned(measured, residual, ranges.jitter, weighed)
                if (travel := rows_of(measured.travel, _LATER)).odometric.any():
                    checked = steps.checked(self.state, solved.factorised.pairs())
                    self.odometry_noise = self.odometry_noise.learned(travel, *checked)
                rounds -= 1

        self._inflation = self._link_inflation = np.zeros(len(measured))
        self._solved_nodes = len(measured)
        self.group_bias = biases.group_biases(self.bias, measured.columns)
        missing = 0.02 * expected.los * measured.cells.present - weighed.los
        self._distant_groups = np.flatnonzero(np.bincount(group, missing.sum(axis=0)) > 0).tolist()
        uncertainty = Uncertainty(
            solved, information, measured, variance, weighed, residual, self.age
        )
        if known is not None:
            self._known_error = known.error_left(self.state, solved.factorised)
        uncertainty.add_common(self._known_error)
        (white,), (whole,) = uncertainty.of_last(1)
        self._persistence, residual = uncertainty.persistence, residual - ranges.jitter
        self.fitted = Fit(
            residual, weighed.los, bias_prior, uncertainty, white, whole, evidence, known
        )
        return True

    def overcount(self, span: float) -> float:
        """Return how often the cost counts the same evidence, in some seconds of ranges."""
        return 1 + self._persistence * span / CORRELATION_TIME

    def known_cost(self, moves: Floats) -> Floats:
        """Return the known positions' cost (...) if the nodes made some moves (..., n, 3) in m."""
        if (known := self.fitted.known) is None:
            return np.zeros(moves.shape[:-2])
        return known.cost(known.residual(self.state) + moves[..., known.rows, :])

    def evidence_cost(self) -> float:
        """Return the cost by which it is compared with others.

        The carriers are left out, since they were weighed by the best one and would favour it.
        """
        return solver.equations(self.fitted.evidence, self.state, self.bias)[1]

    def marginalise(
        self, measured: Measurements, carriers: CarrierFits, count: int, kept: Bools
    ) -> None:
        """Fold the first nodes, and the signals that are not `kept`, into the marginal prior."""
        old, part = copy.copy(self), measured[: count + 1]
        old._keep(slice(count + 1))
        variance = self.noise.variance(part.expected, part.columns.group)
        ranges = Pseudoranges(part, old.state, self.bias, variance, old._inflation[:, None])
        ranges.share[-1] = 0.0  # that node stays
        factors: list[solver.Factor] = [ranges, old._steps(part), self.prior]
        factors += old._clock_and_barometer(part) + old._carriers(part, carriers)
        if known := old._known(part[:count]):
            factors.append(known)
            self.penalty += float(known.cost(known.residual(old.state)))
        fading = math.exp((part.time[0] - part.time[-1]) / _BIAS_TIME)
        self._known_error = fading * self._known_error
        solved = solver.equations(factors, old.state, self.bias)[0].factorised()
        if solved is None:
            prior = MarginalPrior.at_start().widened(np.zeros(0, int), len(self.bias))
        else:
            prior = MarginalPrior(np.append(old.state[-1], self.bias), *solved.marginal())
        # A signal's correlated error changes as it rises and the walls pass, so old ranges fade.
        correlated = self.fitted.uncertainty.correlated
        changed = np.where(kept, (part.time[-1] - part.time[0]) / _BIAS_TIME, 1.0) * correlated
        prior = prior.loosened(np.append(np.zeros(STATES), changed))
        if not kept.all():
            prior = prior.of_signals(kept, self.fitted.bias_prior)
        self.prior, self.bias = prior, self.bias[kept]
        self.odometry_noise = self.odometry_noise.without(count, part.time[-1] - part.time[0])
        self._keep(slice(count, len(measured)))
        self._solved_nodes -= count

    def bias_of(self, own: Columns, wanted: Columns) -> Floats:
        """Return the bias of any signals: their own, or else their group's, or else NaN."""
        place = find(own.key, wanted.key)
        return np.where(place >= 0, np.append(self.bias, 0)[place], self.group_bias[wanted.group])

    def _follow_corrections(self, before: Measurements, measured: Measurements) -> None:
        """What has been taken off a signal's earlier ranges comes off its bias too."""
        places = measured.columns.key.searchsorted(before.columns.key)
        more = measured.cells.correction[: len(before), places] - before.cells.correction
        if more.any():
            shift = np.zeros(len(self.prior.point))
            shift[STATES + places] = more.sum(axis=0) / np.maximum(
                before.cells.present.sum(axis=0), 1
            )
            self.bias = self.bias - shift[STATES:]
            self.prior = replace(self.prior, point=self.prior.point - shift)

    def _keep(self, rows: slice) -> None:
        self.state, self.outage = self.state[rows], self.outage[rows]
        self._inflation, self._link_inflation = self._inflation[rows], self._link_inflation[rows]
        self.rides = rows_of(self.rides, slice(rows.start, rows.stop - 1))

    def _initialise(self, measured: Measurements) -> None:
        """Bring the groups' biases and the new clocks near enough for the fit to see them."""
        cells, columns = measured.cells, measured.columns
        if self._distant_groups:
            residual = residuals(cells, self.state, self.bias)
            moves = biases.initialise_groups(residual, cells, columns, self._distant_groups)
            if moves.any():
                self.prior = self.prior.loosened(np.append(np.zeros(STATES), 1e8 * (moves != 0)))
            self.bias = self.bias + moves
            self.group_bias = biases.group_biases(self.bias, columns)
        if self._solved_nodes < len(measured):
            clock = self._clock(measured, 0.0)
            variance = self.noise.variance(measured.expected, columns.group)
            self.state = initialise_clocks(
                measured,
                self.state,
                self.bias,
                variance,
                self._inflation,
                clock,
                self._solved_nodes,
            )

    def _find_rides(self, measured: Measurements, carriers: CarrierFits, annealing: bool) -> None:
        travel = rows_of(measured.travel, _LATER)
        self.rides = rides.seen_by_carriers(travel, carriers.between_nodes(), self.state)
        if self.outage.any():
            outage = numbered(self.outage[_LATER])
            misfit = self._steps(measured).misfit(self.state)
            slack = rides.slack_in_outages(travel, outage, misfit)
            slack += (annealing * 100 * LOST * rides.share_of_outage(travel, outage))[:, None]
            self.rides = self.rides._replace(slack=self.rides.slack + slack)

    def _clock_and_barometer(self, measured: Measurements) -> list[solver.Factor]:
        link_inflation = self._link_inflation[_LATER]
        factors: list[solver.Factor] = [
            self._clock(measured, link_inflation + self._inflation[_LATER])
        ]
        if measured.travel.barometric.any():
            travel = rows_of(measured.travel, _LATER)
            factors.append(Barometer(travel, self.rides.slack[:, 1], link_inflation))
        return factors

    def _known(self, measured: Measurements) -> KnownPositions | None:
        if not measured.known:
            return None
        inflation = self._inflation * (self._inflation > _ANNEALED)
        return KnownPositions(measured.known, measured.time, inflation, self._known_overcount)

    def _steps(self, measured: Measurements) -> Steps:
        travel = rows_of(measured.travel, _LATER)
        return Steps(
            travel, self.motion_noise(travel), self.rides, self.state, self._link_inflation[_LATER]
        )

    def _clock(self, measured: Measurements, link_inflation: Floats | float) -> Clock:
        dt, jumps = measured.travel.duration[_LATER], rows_of(measured.jumps, _LATER)
        return Clock(dt, jumps, self.state, link_inflation)

    def _carriers(self, measured: Measurements, carriers: CarrierFits) -> list[solver.Factor]:
        used = ~(self.outage[_LATER] & self.rides.slack.any(axis=1))
        dt, link_inflation = measured.travel.duration[_LATER], self._link_inflation[_LATER]
        return [
            CarrierFactor(dt, rows_of(each, slice(len(dt))), used, link_inflation)
            for each in carriers.between_nodes()
        ]
