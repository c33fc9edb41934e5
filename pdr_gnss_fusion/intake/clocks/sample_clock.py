"""Stamps for samples that come out of a FIFO with none."""

from pdr_gnss_fusion.intake.clocks.lower_envelope import LowerEnvelope

_WINDOW = 20.0  # s; a MEMS oscillator's rate follows its temperature more slowly than this
_MAX_DRIFT = 0.05  # s/s
_GAIN = 0.1  # share of its error by which a stamp leaves the even spacing


class SampleClock:
    """Measures the period and phase of a sampler from how many samples it has made by when.

    A count of n, read between two instants, says that sample n was made before the later one and
    sample n + 1 after the earlier one. The truth lies between the envelopes of the two bounds, and
    a busy host only loosens a bound.
    """

    def __init__(self, nominal_period: float) -> None:
        self._nominal = nominal_period
        self._latest = LowerEnvelope(_WINDOW, _MAX_DRIFT)
        self._earliest = LowerEnvelope(_WINDOW, _MAX_DRIFT)  # mirrored, to make it a lower envelope
        self._stamped = 0  # samples since the last break
        self._stamp = -float("inf")

    @property
    def period(self) -> float:
        """The measured interval between samples, in s of the host's clock."""
        return self._nominal * (1 + (self._latest.drift - self._earliest.drift) / 2)

    @property
    def running(self) -> bool:
        """Whether there has been a count since the last break, so that stamps can be given."""
        return bool(self._latest)

    def count(self, waiting: int, before: float, after: float) -> None:
        """Take in that `waiting` samples had no stamp yet at an instant between two host times."""
        if not waiting and before > self._stamp + 1.1 * self.period:
            return  # the sampler may have stopped, which says nothing of its rate
        made = (self._stamped + waiting) * self._nominal
        self._latest.add(made, after)
        following = made + self._nominal
        self._earliest.add(following, 2 * following - before)

    def stamp(self) -> float:
        """Return the host time of the oldest sample that is waiting. Stamps always rise."""
        self._stamped += 1
        nominal, period = self._stamped * self._nominal, self.period
        best = nominal + (self._latest.lead(nominal) - self._earliest.lead(nominal)) / 2
        even = self._stamp + period
        smooth = best if self._stamped == 1 else even + _GAIN * (best - even)
        self._stamp = max(smooth, self._stamp + period / 2)
        return self._stamp

    def restart(self) -> None:
        """Count afresh, after an unknown number of samples was lost."""
        self._stamped = 0
        self._latest.restart()
        self._earliest.restart()
