"""How fast the walker goes, from the cadence, the body's bounce, and what turns reveal."""

import math

from pdr_gnss_fusion.config.pdr import PdrConfig
from pdr_gnss_fusion.pdr.detection.footfalls import USUAL_STEP, Footfall
from pdr_gnss_fusion.pdr.detection.stride_features import Stride
from pdr_gnss_fusion.pdr.heading.velocity_check import VelocityCheck
from pdr_gnss_fusion.pdr.scalars import clamp, ramp

_LENGTH_PER_HEIGHT = 0.415  # of a step at the usual cadence
_LENGTH_EXPONENT = 0.7  # on cadence: people get about 40% of extra speed from longer steps
_FASTEST_WALK = 2.4  # steps/s, beyond which steps grow no longer
_FIRST_STEP = 0.7  # share of the full speed
_EVEN = 0.15  # unevenness at which a step's timing counts half
_PIVOT = 4.0  # rad/s of turning that halves a runner's speed

# A body that vaults over a leg of length l rises by h in a step of sqrt(8 l h). The leg is 0.53 of
# the body's height, and feet and hips lengthen the step by this factor.
_VAULT = 1.48
_WALKING_SAY = 0.2  # the bounce's weight against the cadence; a hand can damp most of it
_WALKING_RANGE = (0.6, 1.4)  # of the ratio of the two
_HABIT = 0.002  # per step, at which the walker's own ratio is learned
_SUBDUED = 0.92  # share of it below which the bounce has its full say
_RUNNING = (2.25, 2.55)  # steps/s between which a walk becomes a run, whose cadence says nothing

_CORNERING = 0.95  # the speed that a turn shows, as a share of the usual: people slow down for it
_INSIDE = 0.8  # a further share for a limb, which may round the corner on the inside
_PLAIN_TURN, _PLAIN_DELTA_V = 0.35, 0.4  # rad and m/s
_TURN_MEMORY, _RATIO_MEMORY = 0.995, 0.99  # per step, and per step in a turn
_ENOUGH_TURNING = (8.0, 25.0)  # steps
_DISAGREEMENT = (0.16, 0.28)  # log of a ratio of speeds; a turn's own error explains the first


class StepLengthModel:
    """The speed on the level, before `pdr.step_scale`."""

    def __init__(self, config: PdrConfig) -> None:
        self._height = config.body_height
        self._period = USUAL_STEP
        self._scatter = 0.1  # of the strength of footfalls, as a share of the usual
        self._bob = 0.0  # m from lowest to highest
        self._steps = 0
        self._swinging, self._known = False, 0  # the carry, and the steps taken with it
        self._usual_ratio = 1.0
        self._running = 0.0  # from 0 to 1
        self._turns = _TurnGauge()

    def add(self, footfall: Footfall, stride: Stride, vigour: float, resumed: bool) -> float:
        """Return the speed in m/s up to a footfall that is `vigour` times as strong as usual.

        The step is the first after a stop if `resumed`.
        """
        gain = 0.4 / (1 + (footfall.unevenness / _EVEN) ** 2)
        self._period += gain * (footfall.period - self._period)
        # People start and stop by short steps, not by slow ones.
        full_vigour = clamp(1 - 3 * self._scatter, 0.2, 0.85)
        share = min(vigour / full_vigour, _FIRST_STEP if resumed else 1.0)
        self._scatter += 0.05 * (min(abs(vigour - 1), 0.5) - self._scatter)
        share /= 1 + self._running * (stride.turn_rate / _PIVOT) ** 2
        return self._length(footfall, stride) * self._turns.factor * share / self._period

    def compare(self, velocity_check: VelocityCheck, swinging: bool) -> None:
        """Learn from how the last step's speed matched the measured acceleration."""
        self._turns.add(velocity_check, swinging)

    def _length(self, footfall: Footfall, stride: Stride) -> float:
        cadence = 1 / self._period
        lengthening = math.pow(USUAL_STEP * min(cadence, _FASTEST_WALK), _LENGTH_EXPONENT)
        by_cadence = _LENGTH_PER_HEIGHT * self._height * lengthening
        running = ramp(cadence, *_RUNNING)
        self._steps += 1
        gain = max(0.05 + 0.5 * abs(running - self._running), 1 / self._steps)
        self._running += 0.3 * (running - self._running)
        self._bob += gain * (2 * stride.bounce * (footfall.period / math.tau) ** 2 - self._bob)
        ratio = _VAULT * math.sqrt(8 * 0.53 * self._height * self._bob) / by_cadence
        walking = self._walking_share(ratio, footfall.swinging)
        return by_cadence * (walking + self._running * (clamp(ratio, 0.4, 2.0) - walking))

    def _walking_share(self, ratio: float, swinging: bool) -> float:
        """Return the factor on the length by cadence, given the `ratio` of that by bounce to it.

        The carry sets the bounce's size, so it says most when it falls below its own habit.
        """
        if swinging != self._swinging:
            self._swinging, self._known = swinging, 0
        if self._running < 0.1:
            self._known += 1
            self._usual_ratio += max(1 / self._known, _HABIT) * (ratio - self._usual_ratio)
        share = clamp(ratio / (_SUBDUED * self._usual_ratio + 1e-9), _WALKING_RANGE[0], 1.0)
        if swinging:  # the limb hides much of a walker's small bounce
            return share
        return share * math.pow(clamp(ratio, *_WALKING_RANGE), _WALKING_SAY)


class _TurnGauge:
    """A turn's acceleration is the speed times its rate, which catches unusually short steps.

    It errs by a tenth, so it is heard only when several recent turns plainly disagree.
    """

    def __init__(self) -> None:
        self.factor = 1.0
        self._steps, self._product, self._predicted, self._measured = 0.0, 0j, 0.0, 0.0

    def add(self, velocity_check: VelocityCheck, swinging: bool) -> None:
        self._steps *= _TURN_MEMORY
        if (
            abs(velocity_check.turned) > _PLAIN_TURN
            and abs(velocity_check.measured) > _PLAIN_DELTA_V
        ):
            predicted = velocity_check.predicted / self.factor * (_INSIDE if swinging else 1.0)
            self._steps += 1
            self._product = (
                _RATIO_MEMORY * self._product + velocity_check.measured * predicted.conjugate()
            )
            self._predicted = _RATIO_MEMORY * self._predicted + abs(predicted) ** 2
            self._measured = _RATIO_MEMORY * self._measured + abs(velocity_check.measured) ** 2
        if self._steps > 0.5 * _ENOUGH_TURNING[0]:
            # Noise makes the regression too low and the ratio of sizes too high.
            ratio = abs(self._product) + math.sqrt(self._measured * self._predicted)
            error = math.log(clamp(0.5 * ratio / (self._predicted + 1e-9) / _CORNERING, 0.5, 1))
            heard = ramp(self._steps, *_ENOUGH_TURNING) * ramp(-error, *_DISAGREEMENT)
            self.factor += 0.15 * (math.exp(heard * error) - self.factor)
