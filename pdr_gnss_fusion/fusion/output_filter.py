"""The output filter of `auto`: it carries the window's fit on, by the IMU, steps and raw GNSS.

Its states are those of the window's newest node, a velocity, the position at the last row, and the
heading misalignment: the yaw that dead reckoning's attitude lacks, since an arm does not swing
straight ahead. Each new fit replaces what it believed, so it needs no rules for recovery.
"""

from __future__ import annotations

import cmath
import copy
import math

import numpy as np

from pdr_gnss_fusion.base.aiding import KnownPosition
from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame, normal_gravity
from pdr_gnss_fusion.base.notices import Notices
from pdr_gnss_fusion.base.rotation import skew, yaw_rotation
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.fusion.epoch_residuals import EpochResiduals
from pdr_gnss_fusion.fusion.estimate import FRAME_REACH, NO_SATELLITES, UNKNOWN_ATTITUDE, Estimate
from pdr_gnss_fusion.fusion.filter import AnyMask
from pdr_gnss_fusion.fusion.interval import UNMEASURED, IntervalAccumulator
from pdr_gnss_fusion.fusion.kalman import Kalman
from pdr_gnss_fusion.fusion.preintegration import Increment
from pdr_gnss_fusion.gnss.measurements import Observations
from pdr_gnss_fusion.gnss.single_point import Fix, solve_single_point
from pdr_gnss_fusion.pdr.step import Step
from pdr_gnss_fusion.pdr.travel import Travel
from pdr_gnss_fusion.window import motion
from pdr_gnss_fusion.window.aiding import Aiding
from pdr_gnss_fusion.window.factors.barometer import rise_noise
from pdr_gnss_fusion.window.factors.known_position import UPWARD, place_of
from pdr_gnss_fusion.window.factors.odometry import OdometryNoise
from pdr_gnss_fusion.window.factors.pseudorange import CORRELATION_TIME
from pdr_gnss_fusion.window.measurements import OUTAGE
from pdr_gnss_fusion.window.signal_mask import Anchor, SignalMask
from pdr_gnss_fusion.window.step_history import with_climb

POSITION, ALIGNMENT, DRIFT = slice(0, 3), slice(3, 5), 5  # as in `Anchor.white_covariance`
NODE, VELOCITY, LAST, MISALIGNMENT = slice(0, 6), slice(6, 9), slice(9, 12), 12
TURN_SCALE, STATES = 13, 14

_EYE = np.eye(STATES)
_MEASURED = np.array([_EYE[POSITION], _EYE[VELOCITY], _EYE[POSITION] - _EYE[LAST]])  # by each kind
_BOTH_HEIGHTS = _EYE[POSITION][2] + _EYE[LAST][2]
_MISALIGNMENT_SD, _MISALIGNMENT_TIME = 0.2, 200.0  # rad; s
_START = np.square(
    [100, 100, 100, 0.7, 0.7, motion.DRIFT_SD, 5, 5, 5, 0, 0, 0, _MISALIGNMENT_SD, 0]
)
_START[TURN_SCALE] = motion.TURN_SCALE_SD**2
_INERTIAL = np.ix_(np.r_[0:3, 6:9], np.r_[0:3, 6:9])
# Times (dt, dt^2, dt^3), the noise that a velocity wandering by 1 m/s in a second adds.
_WANDER = np.array(
    [
        _EYE[VELOCITY].T @ _EYE[VELOCITY],
        (_EYE[POSITION].T @ _EYE[VELOCITY] + _EYE[VELOCITY].T @ _EYE[POSITION]) / 2,
        _EYE[POSITION].T @ _EYE[POSITION] / 3,
    ]
).reshape(3, -1)
_SWAY = 0.27  # m in a second that a swinging sensor strays from the steps, and comes back
_AGILITY = 1.5  # times the window's deviation of the velocity, whose heavy tails the filter lacks
_UPWARD = 0.2  # the share of that which is up and down
_DRIVING = 1.5  # m/s in a second, of a vehicle whose odometry is about to tell its way
_LIFT = 0.5  # m/s in a second, of a climb that a barometer is about to tell
_UNCHECKED = 2.0  # s without satellites, after which the filter takes known positions itself
_SURPRISING = 9.0  # squared deviations
_FREE = 1e6  # m^2
_QUORUM = 4  # range rates or changes of phase that vouch for the motion
# m/s in a second that a ride's velocity may change unmeasured, as the level follows it.
_JOLTS = 0.4
_FREEDOM = 6.0  # degrees, of Student's t for three numbers together
_ALIGNED_SD = 0.2  # rad
_TILT_SD = 0.03  # rad
_CORRELATED_ERROR = np.diag(np.square([1.5, 1.5, 3.0]))  # m^2 that no averaging of fixes removes
_SCATTER_MEMORY = 0.1  # the weight of the newest single point in their mean covariance


class OutputFilter:
    """Takes events in the order of time, from a first fix on."""

    def __init__(
        self, config: Config, fix: Fix, notices: Notices, aiding: Aiding | None = None
    ) -> None:
        """`notices` stay empty: the window is the one that finds faults."""
        self.time = self._used_at = self._epoch_time = fix.time
        self.frame = LocalFrame.at(fix.position)
        self.state: Floats = np.zeros(STATES)
        self.kalman = Kalman(STATES)
        self.kalman.widen(slice(None), _START)
        self.kalman.assign(LAST, _EYE[POSITION])
        self._accumulator = IntervalAccumulator(normal_gravity(*self.frame.geodetic[::2].tolist()))
        self._riding = False  # by the window's word
        self._carriers_until = -math.inf  # s, up to which carriers vouch for the motion
        self._antenna_offset = np.array(config.filter.antenna_offset)
        self._has_lever_arm = bool(self._antenna_offset.any())
        self._correlated = fix.covariance + _CORRELATED_ERROR  # m^2 that the covariance lacks
        self._solved_at = -math.inf
        self._last: tuple[EpochResiduals, Floats] | None = None  # and the lever arm then
        self._passed: tuple[Travel, motion.Propagation, motion.Noise] | None = None  # up to now
        self._climbed: tuple[float, float, float] | None = None  # its rise, variance and revised m
        self._used = NO_SATELLITES
        self._aiding = aiding or Aiding(config)
        self._odometry_noise = OdometryNoise.guessed()

    def predict(self, time: float, increment: Increment, covering: Step | None) -> None:
        """Note the interval up to `time`. The state follows only at the next epoch or row."""
        self._accumulator.add(time, increment, covering)
        self.time, self._used = time, NO_SATELLITES

    def take_step(self, step: Step) -> None:
        """Note a step that ends now."""
        self._accumulator.end_step(step)

    def take_epoch(self, epoch: Observations, mask: AnyMask | None) -> None:
        """Use an epoch that was received now."""
        self._move_on()
        last, self._last = self._last, None
        lever_arm, swing = self._lever_arm()
        seen = self.frame, self.state[POSITION] + lever_arm, self.state[VELOCITY] + swing
        if isinstance(mask, SignalMask) and mask.anchor is not None and len(epoch.signals):
            residuals = EpochResiduals(epoch.signals, *seen)
            residuals.apply(mask)
            if last is not None:
                residuals.refer_to(last[0], self.frame.to_ecef(self.state[LAST] + last[1]))
            self._receive(residuals)
            self._riding = mask.anchor.riding > 0
            self._take_steps()
            self._take_anchor(mask.anchor, lever_arm)
            self._last = residuals, lever_arm
            direct = epoch.signals.satellite[residuals.direct > 0.5]
            self._used = np.array(sorted(set(direct.tolist())), int)
        elif len(epoch):
            residuals = EpochResiduals(epoch, *seen)
            residuals.variance[1] = epoch.range_rate_sd**2
            self._receive(residuals)
            self._used = self._take_single_point(epoch, lever_arm)
        self._epoch_time = self.time
        self._used_at = self.time if len(self._used) else self._used_at

    def row(self) -> Estimate:
        """Return the estimate as a row of the track, and begin the next interval."""
        if self._epoch_time != self.time:
            self._move_on()
            self._last = None
        self._take_steps()
        for known in self._aiding.take_known(self.time)[-1:]:
            if self.time > self._used_at + _UNCHECKED:  # else the window checks it, and takes it
                self._take_known(known)
        if self.state[POSITION].dot(self.state[POSITION]) > FRAME_REACH**2:
            self.frame = LocalFrame.at(self.frame.to_ecef(self.state[POSITION]))
            self.state[POSITION] = 0.0  # the axes turn by 5e-5 rad, which is nothing
        self.state[LAST] = self.state[POSITION]
        self.kalman.assign(LAST, _EYE[POSITION])
        return self._estimate()

    def estimate(self) -> Estimate:
        """Return the estimate of now."""
        return self._ahead()._estimate()

    def forecast(self, time: float, increment: Increment) -> Estimate:
        """Return the estimate of a later time, from the IMU alone."""
        return self._ahead(time, increment)._estimate()

    def __copy__(self) -> OutputFilter:
        """Return a filter that can be carried on by the motion while this one stays."""
        twin = OutputFilter.__new__(OutputFilter)
        vars(twin).update(vars(self))
        twin.kalman, twin._accumulator = copy.copy(self.kalman), copy.copy(self._accumulator)
        twin.state, twin.kalman.covariance = self.state.copy(), self.kalman.covariance.copy()
        return twin

    def _ahead(self, time: float = 0.0, increment: Increment | None = None) -> OutputFilter:
        twin = copy.copy(self)
        if increment is not None:
            twin.predict(time, increment, None)
        if twin._move_on().odometric:  # there is no IMU to have told the same
            twin._take_steps()
        return twin

    def _move_on(self) -> Travel:
        """Carry the state over the gathered interval, (19) and (21); return its travel."""
        interval = self._accumulator.take()
        travel, dt = interval.travel, float(interval.travel.duration)
        climbed, revised = with_climb(travel, self._aiding.altimeter, np.array([self.time]))
        drift = float(self.state[DRIFT])
        start = complex(*self.state[ALIGNMENT].tolist())
        propagation = motion.propagation(start, drift, float(self.state[TURN_SCALE]), travel)
        added = self._odometry_noise(travel) if travel.odometric else motion.noise(travel)
        self._passed = travel, propagation, added
        self._climbed = None
        if barometric := bool(climbed.barometric):
            self._climbed = climbed.rise.item(), rise_noise(climbed).item(), revised.item()
        alignment, transition = propagation.alignment, _EYE.copy()
        transition[0, 6] = transition[1, 7] = transition[2, 8] = dt
        transition[ALIGNMENT, ALIGNMENT] = _multiplier(propagation.alignment_by_alignment)
        # Where no step tells the yaw, the accelerations do: they too are linear in (a, b).
        learning = self.time < self._carriers_until and (self._riding or travel.unknown > 0)
        wander, misalignment = interval.wander, cmath.rect(1.0, self.state[MISALIGNMENT])
        deltas = [(misalignment * complex(x, y), up) for x, y, up in interval.deltas.tolist()]
        if travel.odometric:
            wander, level = _DRIVING, 0j
        elif not interval.inertial:
            speed = math.hypot(self.state[6], self.state[7])
            wander, level = math.sqrt(motion.velocity_noise(speed, 1.0)) * _AGILITY, 0j
        elif learning:
            for row, (delta, _) in zip((0, 6), deltas, strict=True):
                transition[row : row + 2, ALIGNMENT] = _multiplier(delta)
            wander, level = max(wander, _JOLTS), 0j
        elif self._is_aligned():
            level = start / abs(start)
        else:
            wander, level = UNMEASURED, 0j
        kept = math.exp(-dt / _MISALIGNMENT_TIME - travel.tilt_change - travel.yaw_jump_variance)
        transition[MISALIGNMENT, MISALIGNMENT] = kept
        state = self.state = transition.dot(self.state)
        for row, (delta, up) in zip((0, 6), deltas, strict=True):
            rotated = level * delta
            state[row : row + 3] += rotated.real, rotated.imag, up
            transition[row, MISALIGNMENT] = -rotated.imag
            transition[row + 1, MISALIGNMENT] = rotated.real
        state[DRIFT] += travel.drift_change
        for column, by in (
            (DRIFT, propagation.alignment_by_drift),
            (TURN_SCALE, propagation.alignment_by_scale),
        ):
            transition[3, column], transition[4, column] = by.real, by.imag

        noise = (np.array([dt, dt * dt, dt**3]) * wander**2).dot(_WANDER).reshape(STATES, STATES)
        if not interval.inertial:  # its height, and its climb
            noise[2::6] *= (_LIFT / wander if barometric else _UPWARD) ** 2
        noise[ALIGNMENT, ALIGNMENT] = _alignment_noise(
            alignment, min(added.scale, 1), min(added.rotation, 1)
        )
        noise[DRIFT, DRIFT] = added.drift
        noise[MISALIGNMENT, MISALIGNMENT] = _MISALIGNMENT_SD**2 * (1 - kept * kept)
        self.kalman.predict(transition, noise)
        return travel

    def _receive(self, residuals: EpochResiduals) -> None:
        """Use ranges, range rates and TDCP, (29)-(31)."""
        if np.isfinite(residuals.residual[1:]).sum(axis=1).max() >= _QUORUM:
            self._carriers_until = self.time + OUTAGE
        spread = _MEASURED @ self.kalman.covariance @ _MEASURED.swapaxes(1, 2)
        rows, values = residuals.compressed(spread)
        innovation = self.kalman.innovation(values.ravel(), (rows @ _MEASURED).reshape(-1, STATES))
        surprise = innovation.residual**2 / (innovation.spread.diagonal() + 1)
        noise = (_FREEDOM + surprise.reshape(3, 3).sum(axis=1)) / (_FREEDOM + 3)
        innovation.set_noise(np.maximum(noise, 1).repeat(3))
        self.state += self.kalman.update(innovation)

    def _take_steps(self) -> None:
        """Hold the interval to the steps' displacement, (25), unless the walker is seen to ride."""
        if self._passed is None:
            return
        (travel, propagation, added), self._passed = self._passed, None
        if self._climbed is not None:
            self._take_climb(*self._climbed)
        if travel.displacement and self.time > self._carriers_until:
            self._riding = False  # else a ride that was seen to begin may go on in a tunnel
        if self._riding or travel.unknown or travel.duration < 0.01:
            return
        # The state is that of the interval's end, so the move is taken backwards from it.
        by_alignment = propagation.move_by_alignment / propagation.alignment_by_alignment
        jacobian = _MEASURED[2].copy()
        move = complex(*self.state[ALIGNMENT].tolist()) * by_alignment
        jacobian[:2, ALIGNMENT] = _multiplier(-by_alignment)
        residual = np.array([move.real, move.imag, travel.rise]) - _MEASURED[2].dot(self.state)
        innovation = self.kalman.innovation(residual, jacobian)
        level = added.level + _SWAY**2 * travel.swinging
        variance = np.array([level, level, added.up if self._climbed is None else _FREE])
        surprise = float((residual * residual / (variance + innovation.spread.diagonal())).sum())
        if self.time < self._carriers_until:
            variance *= max((_FREEDOM + surprise) / (_FREEDOM + 3), 1) ** 2
        innovation.set_noise(variance)
        self.state += self.kalman.update(innovation)

    def _take_climb(self, rise: float, variance: float, revised: float) -> None:
        """Hold the interval to the barometer's rise, whatever else moved the walker.

        revised: m of it that correct earlier intervals. They move both of this one's ends.
        """
        shift, jacobian = revised * _BOTH_HEIGHTS, _MEASURED[2, 2:]
        self.state += shift
        self.kalman.covariance += np.outer(shift, shift) / 4
        innovation = self.kalman.innovation(rise - revised - jacobian.dot(self.state), jacobian)
        innovation.set_noise(np.array([variance + 1e-6]))
        self.state += self.kalman.update(innovation)

    def _take_known(self, known: KnownPosition) -> None:
        """Without ranges, nothing can contradict a known position, however far off it is."""
        rate = self.state[VELOCITY] * min(self.time - known.time, OUTAGE)
        residual = place_of(known, self.frame) + rate - self._lever_arm()[0] - self.state[POSITION]
        variance = np.square([known.sd, known.sd, UPWARD * known.sd]) + 0.1 * rate.dot(rate)
        own = self.kalman.covariance[POSITION, POSITION] + self._correlated
        if not residual[2] ** 2 < _SURPRISING * (own[2, 2] + variance[2]):
            residual[2], variance[2] = 0.0, _FREE  # none is given, or one of another datum
        lost = np.diag(np.maximum(residual**2 / _SURPRISING - own.diagonal() - variance, 0))
        self.kalman.covariance[POSITION, POSITION] = own + lost
        self._correlated = np.zeros((3, 3))
        innovation = self.kalman.innovation(residual, _EYE[POSITION])
        innovation.set_noise(variance)
        self.state += self.kalman.update(innovation)

    def _take_anchor(self, anchor: Anchor, lever_arm: Floats) -> None:
        """Take each new fit of the window. It has weighed the same signals in hindsight."""
        self._correlated = anchor.covariance - anchor.white_covariance[POSITION, POSITION]
        if anchor.solved_at == self._solved_at and self.time < self._used_at + OUTAGE:
            return
        self._solved_at = anchor.solved_at
        own = self.kalman.covariance[ALIGNMENT, ALIGNMENT].trace()
        stated = anchor.white_covariance[ALIGNMENT, ALIGNMENT].trace()
        taken = NODE if stated < max(own, _ALIGNED_SD**2) else POSITION
        node = [
            *self.frame.to_enu(anchor.position) - lever_arm,
            anchor.alignment.real,
            anchor.alignment.imag,
        ]
        if self._accumulator.is_odometric and taken == NODE:  # anchors do not state the turn scale
            innovation = self.kalman.innovation(
                np.array(node[3:]) - self.state[ALIGNMENT], _EYE[ALIGNMENT]
            )
            innovation.set_noise(np.full(2, stated))
            self.state += self.kalman.update(innovation)
        self.state[taken] = [*node, anchor.drift][taken]
        self.kalman.restart(taken, 0.0)
        self.kalman.covariance[taken, taken] = anchor.white_covariance[taken, taken]

    def _take_single_point(self, epoch: Observations, lever_arm: Floats) -> Ints:
        """Without the window, each epoch's own fix stands in for its ranges."""
        if (fix := solve_single_point(epoch)) is None:
            return NO_SATELLITES
        self._correlated = self._correlated + _SCATTER_MEMORY * (
            fix.covariance + _CORRELATED_ERROR - self._correlated
        )
        residual = self.frame.to_enu(fix.position) - lever_arm - self.state[POSITION]
        innovation = self.kalman.innovation(residual, _EYE[POSITION])
        overcount = CORRELATION_TIME / min(max(self.time - self._epoch_time, 0.1), CORRELATION_TIME)
        innovation.set_noise(fix.covariance.diagonal() * overcount)
        self.state += self.kalman.update(innovation)
        return fix.satellites

    def _is_aligned(self) -> bool:
        square = float(self.state[3] ** 2 + self.state[4] ** 2)
        return square > 0.25 and self._yaw_variance() < _ALIGNED_SD**2

    def _yaw_variance(self) -> float:
        a, b = self.state[ALIGNMENT].tolist()
        (aa, ab), (_, bb) = self.kalman.covariance[ALIGNMENT, ALIGNMENT].tolist()
        return float((b * b * aa - 2 * a * b * ab + a * a * bb) / max(a * a + b * b, 1e-3) ** 2)

    def _attitude(self) -> Floats:
        yaw = math.atan2(self.state[4], self.state[3]) + self.state[MISALIGNMENT]
        attitude: Floats = yaw_rotation(yaw).dot(self._accumulator.attitude)
        return attitude

    def _lever_arm(self) -> tuple[Floats, Floats]:
        """Return the antenna's position and velocity against the sensor's, (26)."""
        if not self._has_lever_arm:
            return self._antenna_offset, self._antenna_offset
        attitude, offset = self._attitude(), self._antenna_offset
        return attitude.dot(offset), attitude.dot(skew(self._accumulator.rate).dot(offset))

    def _estimate(self) -> Estimate:
        state, aligned, step = self.state.copy(), self._is_aligned(), self._accumulator.step
        covariance = np.zeros((9, 9))
        covariance[:6, :6] = self.kalman.covariance[_INERTIAL]
        covariance[:3, :3] += self._correlated
        covariance[6:, 6:] = UNKNOWN_ATTITUDE
        if aligned:
            covariance[6, 6] = covariance[7, 7] = _TILT_SD**2
            misalignment = (
                0.0
                if self._accumulator.is_odometric
                else self.kalman.covariance[MISALIGNMENT, MISALIGNMENT]
            )
            covariance[8, 8] = self._yaw_variance() + misalignment
        return Estimate(
            time=self.time,
            frame=self.frame,
            position=state[POSITION],
            velocity=state[VELOCITY],
            attitude=self._attitude(),
            angular_rate=self._accumulator.rate,
            antenna=state[POSITION] + self._lever_arm()[0],
            covariance=covariance,
            aligned=aligned,
            satellites=self._used,
            coasting=self.time - self._used_at,
            step_scale=math.hypot(state[3], state[4]),
            rotation=math.atan2(state[4], state[3]),
            gyro_bias=step.gyro_bias if step else np.zeros(3),
            accel_bias=np.zeros(3),
        )


def _alignment_noise(alignment: complex, along: float, across: float) -> Floats:
    """Return the covariance (2, 2) of a + ib, from the variances along and across it."""
    a, b = (
        (alignment.real / abs(alignment), alignment.imag / abs(alignment))
        if abs(alignment) > motion.ALIGNMENT_KNOWN
        else (0, 0)
    )
    more = along - across
    return np.array([[across + more * a * a, more * a * b], [more * a * b, across + more * b * b]])


def _multiplier(factor: complex) -> tuple[tuple[float, float], tuple[float, float]]:
    return (factor.real, -factor.imag), (factor.imag, factor.real)
