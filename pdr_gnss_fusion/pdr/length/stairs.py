"""Whether the walker is on stairs, from the vertical velocity.

The integral of the vertical acceleration drifts smoothly, but it jumps by a riser a step where a
flight begins or ends. The top of a flight up looks like the top of one down, so level, up and down
each keep their likeliest history, as in Viterbi's algorithm.
"""

import math

from pdr_gnss_fusion.pdr.attitude.stride_deltas import StrideDelta
from pdr_gnss_fusion.pdr.scalars import clamp

RISER, GOING = 0.165, 0.31  # m up and ahead in one step; building codes leave little choice

# Costs are minus the log of a chance.
_ENTRY, _EXIT = 5.0, 1.0
_CLIMBING = 0.1  # per step, so that a flight with no clear end does not last
_LONGEST_FLIGHT, _OVERDUE = 30, 1.0  # steps, and the cost of each one more
_MORE_BOUNCE, _BOUNCE_WEIGHT = 0.15, 3.5  # the log by which stairs jolt harder, and its cost
_HOPELESS = 14.0
_CHANGEOVER = 2  # intervals in which the vertical speed may be anywhere between two slopes'

_LEAST_NOISE = 0.045  # m/s
_SPEED_WALK, _BIAS_WALK = 0.025, 0.006  # m/s and m/s^2 per root second
_SPEED_PER_TILT, _BIAS_PER_TILT = 0.5, 0.05  # per rad: the accelerometer's errors turn with it
_FIRST_BIAS_SD = 0.2  # m/s^2
_SIGMAS = 3.5  # by which a flight's speed must stand out
_USUAL_PERIOD = 0.6  # s

# The cost, the vertical speed in m/s, the bias in m/s^2, the slope before, the intervals since,
# and the risers climbed in all.
_Hypothesis = tuple[float, float, float, int, int, int]


class Stairs:
    """Follows intervals. One Kalman filter's gains serve all the hypotheses."""

    def __init__(self) -> None:
        self._hypotheses: dict[int, _Hypothesis] = {}  # by slope
        self._blind = 0.0  # (m/s)^2, spread over the next few intervals as their strides are
        self._noise = _LEAST_NOISE**2
        self._usual_bounce = 0.0  # m/s^2, on the level
        self._told = 0  # risers
        self._up: list[float] | None = None
        self.restart()

    def add(
        self, change: StrideDelta, period: float | None, bounce: float | None
    ) -> tuple[bool, float]:
        """Return whether a step is on stairs, and its rise in m, which makes up for late notice.

        `period` is in s per step, and None for a pause. `bounce` is in m/s^2, where it is known.
        """
        climbing = _CLIMBING if period else _EXIT
        if bounce:
            self._usual_bounce = self._usual_bounce or bounce
            excess = math.log(bounce / self._usual_bounce) - _MORE_BOUNCE
            climbing -= _BOUNCE_WEIGHT * clamp(excess, -0.3, 0.25)
        speed_gain, bias_gain, spread = self._gains(change)
        climb = RISER / (period or _USUAL_PERIOD)
        can_tell = period is not None and climb**2 > _SIGMAS**2 * spread
        hypotheses: dict[int, _Hypothesis] = {}
        misfits = {}
        for was, (cost, speed, bias, before, age, risers) in self._hypotheses.items():
            speed += change.lift - bias * change.duration
            overdue = _OVERDUE * (age > _LONGEST_FLIGHT)
            options = [(was, cost + abs(was) * (climbing + overdue), before, age + 1)]
            if was:
                options.append((0, cost + _EXIT, was, 0))
            elif can_tell and abs(speed) > 0.2 * climb:
                options.append((1 if speed > 0 else -1, cost + _ENTRY, 0, 0))
            for slope, total, origin, since in options:
                misfit = speed - slope * climb
                if since < _CHANGEOVER:
                    misfit = _beyond(misfit, (origin - slope) * climb * (1 - since / _CHANGEOVER))
                square = misfit**2 / spread
                total += 2.5 * math.log1p(0.25 * square)  # Student's, for a hand that is raised
                if slope not in hypotheses or total < hypotheses[slope][0]:
                    misfits[slope] = misfit
                    heeded = misfit / math.sqrt(1 + 0.25 * square)
                    state = speed - speed_gain * heeded, bias - bias_gain * heeded
                    hypotheses[slope] = (
                        total,
                        *state,
                        origin,
                        since,
                        risers + slope * bool(period),
                    )
        best = min(hypotheses, key=hypotheses.__getitem__)
        most = hypotheses[best][0] + _HOPELESS
        self._hypotheses = {slope: each for slope, each in hypotheses.items() if each[0] < most}
        self._noise += 0.05 * (min(misfits[best] ** 2, 4 * spread) - self._noise)
        if bounce and not best:
            self._usual_bounce += 0.04 * (bounce - self._usual_bounce)
        if not period:
            return False, 0.0
        owed = int(clamp(hypotheses[best][5] - self._told, -2, 2))
        self._told += owed
        return best != 0, owed * RISER

    def widen(self, variance: float) -> None:
        """The vertical speed is about to go wrong, by this variance in (m/s)^2."""
        self._blind += variance

    def restart(self) -> None:
        """Forget the vertical speed, and any flight."""
        self._hypotheses = {0: (0.0, 0.0, 0.0, 0, _CHANGEOVER, self._told)}
        self._variances = (1.0, 0.0, _FIRST_BIAS_SD**2)  # of speed, between the two, and of bias

    def _gains(self, change: StrideDelta) -> tuple[float, float, float]:
        """Return the gains of speed and bias, and the variance of the misfit."""
        time = change.duration
        tilt, self._up = math.dist(change.up, self._up or change.up), change.up
        speed, between, bias = self._variances
        speed += time * (time * bias - 2 * between + _SPEED_WALK**2) + (_SPEED_PER_TILT * tilt) ** 2
        speed += 0.5 * self._blind
        self._blind *= 0.5
        between -= time * bias
        bias += time * _BIAS_WALK**2 + (_BIAS_PER_TILT * tilt) ** 2
        spread = speed + max(self._noise, _LEAST_NOISE**2)
        kept = 1 - speed / spread
        self._variances = speed * kept, between * kept, bias - between**2 / spread
        return speed / spread, between / spread, spread


def _beyond(value: float, bound: float) -> float:
    """Return how far a value lies outside the span from zero to a `bound` of either sign."""
    return value - max(min(value, max(bound, 0.0)), min(bound, 0.0))
