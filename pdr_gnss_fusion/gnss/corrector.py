"""Raw epochs in, corrected observations out."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats, Ints
from pdr_gnss_fusion.base.geodesy import LocalFrame
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.band_names import full_name
from pdr_gnss_fusion.gnss.bands import true_bands
from pdr_gnss_fusion.gnss.classic import ClassicRows, CorrectedRun, without_position
from pdr_gnss_fusion.gnss.differential.base import Base
from pdr_gnss_fusion.gnss.ionosphere_choice import IonosphereChoice
from pdr_gnss_fusion.gnss.measurements import Observations, RawEpoch, Signals
from pdr_gnss_fusion.gnss.noise import ageing_sd
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.gnss.range_model import Sky, ranges_of, sky_of
from pdr_gnss_fusion.gnss.reference import Reference
from pdr_gnss_fusion.gnss.satellites import MILLISECOND
from pdr_gnss_fusion.gnss.selection import Selection
from pdr_gnss_fusion.gnss.signals import group_of
from pdr_gnss_fusion.gnss.tdcp import tdcp
from pdr_gnss_fusion.gnss.time import DAY
from pdr_gnss_fusion.gnss.transmissions import Transmissions, gather, medians

STRAY = "impossible ranges"
_WRONG_DOPPLER = "Dopplers that contradict the orbits, as with a wrong sign or unit"
_FROZEN = "epochs that repeat the ranges of the one before"
FAULTS = (STRAY, _WRONG_DOPPLER, _FROZEN)  # the keys of Corrector.dropped that a sound log lacks
_BLOCK = 500  # epochs at once, which bounds the memory in use
_STRAY_FROM = 30e3  # m from the epoch's median: no reflection, but a wrong orbit or a slipped code
_LASTING = 0.25  # the share of a base's own variance that minutes do not average out
_FASTEST = 100.0  # m/s of range rate that neither a vehicle nor the clock's drift explains


class Corrector:
    """Takes out the satellites' clocks, the atmosphere, clock steps, and what a base tells."""

    def __init__(self, config: Config, orbits: Orbits) -> None:
        self.dropped: Counter[str] = Counter()  # satellites are counted once per epoch
        self.stray_bands: set[str] = set()  # the names of those that had impossible ranges
        self.with_orbits = 0  # satellites of the newest epoch that had a healthy orbit
        self._config = config
        self._orbits = orbits
        self.selection = Selection(config.gnss)
        self._reference = Reference()
        self._ionosphere = IonosphereChoice(orbits)
        self.base = Base(orbits, self._ionosphere)
        self._classic = ClassicRows(config.noise)
        self._before: Transmissions | None = None  # the rows given out for the newest epoch
        self._tag = self._time = -math.inf  # s, of the newest epoch
        self._ranges = b""  # of the newest epoch
        self._clock = 0.0  # m, the receiver's clock offset as last seen
        self._steps = 0  # whole milliseconds taken out of it

    def correct(self, epochs: Sequence[RawEpoch]) -> list[Observations]:
        """Return the observations of each epoch that is later than all before it."""
        epochs = [epoch for epoch in epochs if self._admit(epoch.time)]
        epochs = [self._unless_frozen(epoch) for epoch in epochs]
        blocks = (epochs[start : start + _BLOCK] for start in range(0, len(epochs), _BLOCK))
        return [observations for block in blocks for observations in self._correct_block(block)]

    def _correct_block(self, epochs: Sequence[RawEpoch]) -> list[Observations]:
        tags = [epoch.time for epoch in epochs]
        rows, tracked = gather(epochs, self._orbits, self.dropped)
        rows = self.selection.of_satellites(rows)
        starts = np.searchsorted(rows.epoch, np.arange(len(tags) + 1)).tolist()
        self.with_orbits = len(set(rows.satellite[starts[-2] :].tolist()))

        corrected: list[Observations] = []
        while (first := len(corrected)) < len(tags):
            if refreshed := tags[first] >= self._reference.due:
                own = rows.take(slice(starts[first], starts[first + 1]))
                self._reference.refresh(tags[first], own)
            if (frame := self._reference.frame) is None:
                self._time = tags[first]
                corrected.append(without_position(tags[first], int(tracked[first])))
                continue
            if refreshed or self._ionosphere.is_due(tags[first]):
                self._ionosphere.renew(tags[first], frame.geodetic)
            end = bisect_left(tags, self._reference.due, lo=first + 1)
            end = next((i for i in range(first + 1, end) if self._ionosphere.is_due(tags[i])), end)
            run = rows.take(slice(starts[first], starts[end]))
            run = run._replace(epoch=run.epoch - first)
            corrected += self._correct_run(run, frame, tags[first:end], tracked[first:end])
        return corrected

    def _admit(self, tag: float) -> bool:
        if not self._tag < tag < math.inf:
            self.dropped["epochs out of order"] += 1
            return False
        self._tag = tag
        return True

    def _unless_frozen(self, epoch: RawEpoch) -> RawEpoch:
        """Empty an epoch whose ranges have not moved, though the satellites have."""
        before, self._ranges = self._ranges, epoch.pseudorange.tobytes()
        if before != self._ranges or not (epoch.pseudorange > 0).any():
            return epoch
        self.dropped[_FROZEN] += 1
        return replace(epoch, pseudorange=np.full(len(epoch.pseudorange), np.nan))

    def _possible_rates(self, rate: Floats, expected: Floats, epoch: Ints) -> Floats:
        """Return the range rates, NaN where they, or many in their epoch, are far from expected."""
        excess = rate - expected
        given = np.flatnonzero(np.isfinite(excess))
        if not len(given) or np.ptp(excess[given]) < _FASTEST:
            return rate
        excess, epoch = excess[given], epoch[given] + 1
        wild = np.abs(excess - medians(excess, epoch, epoch[-1] + 1)[epoch]) > _FASTEST
        wild |= (3 * np.bincount(epoch, wild) > np.bincount(epoch))[epoch]
        if count := int(np.count_nonzero(wild & (epoch > 0))):
            self.dropped[_WRONG_DOPPLER] += count
        rate[given[wild]] = np.nan
        return rate

    def _correct_run(
        self, rows: Transmissions, frame: LocalFrame, tags: list[float], tracked: Ints
    ) -> list[Observations]:
        """Correct the epochs that share one reference.

        The epoch before them goes through again, as number -1, so that both ends of a range
        change are corrected alike.
        """
        if self._before is not None:
            rows = rows.after(self._before)
        sky = sky_of(rows, frame)
        offset = rows.pseudorange - sky.distance
        clock = medians(offset, rows.epoch + 1, len(tags) + 1)
        rows = rows._replace(band=true_bands(rows, offset, sky.receding))
        rate: Floats = rows.drift - rows.wavelength() * rows.doppler
        rate = self._possible_rates(rate, sky.receding, rows.epoch)
        keep = self._usable(rows, offset - clock[rows.epoch + 1], sky.elevation)
        rows, sky, rate = rows.take(keep), Sky._make(column[keep] for column in sky), rate[keep]
        code, carrier, sd, ionosphere = ranges_of(rows, sky, frame.geodetic, self._ionosphere)
        base = self.base.corrections(rows, sky, ionosphere, tags, frame)
        rows = rows._replace(pseudorange=rows.pseudorange - base.code)
        self._before = rows.carried_over(len(tags) - 1)

        earlier = max(self._time, tags[0] - DAY)
        times, steps = self._follow_clock(tags, clock[1:].tolist())
        code -= base.code + MILLISECOND * np.array(steps)[rows.epoch + 1]
        before, ageing = rows.before(), ageing_sd(rows.satellite, rows.age)
        change = tdcp(rows, before, carrier, code)
        left = np.sqrt(1 - base.weight)  # of the models' errors
        signals = Signals(
            satellite=rows.satellite,
            band=rows.band,
            group=group_of(rows.satellite, rows.band),
            channel=rows.channel,
            position=sky.position,
            velocity=sky.velocity,
            pseudorange=code,
            orbit_sd=np.sqrt((sd**2 + ageing**2) * left**2 + _LASTING * base.sd**2),
            ionosphere=ionosphere * left,
            corrected=base.weight,
            correction=base.code,
            range_rate=rate,
            tdcp=change - base.rate * (rows.time - rows.time[before]),
            cn0=np.where((rows.cn0 > 0) & (rows.cn0 < 100), rows.cn0, np.nan),
            azimuth=sky.azimuth,
            elevation=sky.elevation,
        )
        epochs = times, np.diff([earlier, *times]), tracked, frame.origin
        run = CorrectedRun(*epochs, signals, rows.epoch, before, sky.receding, ageing, base.sd)
        return self._classic.observations(run)

    def _usable(self, rows: Transmissions, beyond_clock: Floats, elevation: Floats) -> Ints:
        """Return the rows on the chosen bands that are neither strays nor under the mask."""
        sane, epoch = np.abs(beyond_clock) < _STRAY_FROM, rows.epoch
        if (stray := ~sane & (epoch >= 0)).any():
            self.dropped[STRAY] += int(np.count_nonzero(stray))
            signals = set(
                zip(rows.satellite[stray].tolist(), rows.band[stray].tolist(), strict=True)
            )
            self.stray_bands |= {full_name(*signal) for signal in signals}
        high = elevation >= math.radians(self._config.gnss.elevation_mask)
        return np.flatnonzero(sane & high & self.selection.has_band(rows.band) | (epoch < 0))

    def _follow_clock(
        self, tags: list[float], clocks: list[float]
    ) -> tuple[list[float], list[int]]:
        """Return each epoch's GPS time, and the milliseconds to take out from epoch -1 on."""
        times, steps = [], [self._steps]
        for tag, clock in zip(tags, clocks, strict=True):
            if not math.isnan(clock):
                self._steps += round((clock - self._clock) / MILLISECOND)
                self._clock = clock
            self._time = max(tag - round(self._clock / MILLISECOND) / 1000, self._time + 1e-4)
            times.append(self._time)
            steps.append(self._steps)
        return times, steps
