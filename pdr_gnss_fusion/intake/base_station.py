"""A base station's files as its epochs, and whether they can serve a walk."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.geodesy import to_ecef
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.gnss.differential.corrections import STALE
from pdr_gnss_fusion.gnss.measurements import BaseEpoch, RawEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits, glonass_channels
from pdr_gnss_fusion.gnss.time import WEEK
from pdr_gnss_fusion.intake.aiding.known_positions import parse_position
from pdr_gnss_fusion.intake.clocks.stamp_origin import describe_span
from pdr_gnss_fusion.intake.gnss_files import GnssFiles
from pdr_gnss_fusion.intake.rtcm_week import Hint

_OPTION = "--base-position (input.base_position)"
_TRIALS = 20  # of the rover's epochs


def stated_position(config: Config) -> Floats | None:
    """Return `input.base_position` in ECEF, None if it is empty, or raise InputError."""
    given = parse_position(config.input.base_position, _OPTION)
    if given is not None and math.isnan(given.height):
        raise InputError(
            f"{_OPTION} takes LAT,LON,HEIGHT; add the antenna's height in metres above the WGS-84 "
            "ellipsoid"
        )
    return given and to_ecef(np.array([*np.radians([given.lat, given.lon]), given.height]))


def placed(epochs: Iterable[BaseEpoch], position: Floats | None) -> list[BaseEpoch]:
    """Return epochs at the position that the user states, if there is one."""
    return [each if position is None else each._replace(position=position) for each in epochs]


def decode_base(files: GnssFiles, start: float, orbits: Orbits) -> list[str]:
    """Decode a base's files for a walk's start, add their orbits to its, and return warnings."""
    files.decode(others=lambda: [Hint([start], WEEK / 2)], channels=glonass_channels(orbits))
    for item in files.log.orbits:
        orbits.add(item)
    return files.log.warnings


def base_epochs(
    files: GnssFiles, position: Floats | None, span: tuple[float, float], warnings: list[str]
) -> list[BaseEpoch]:
    """Return the epochs of decoded files that can serve a walk, in order; or raise InputError."""
    epochs: list[BaseEpoch] = []
    for file in files.measured:
        if position is None and all(each is None for each in file.positions):
            raise InputError(
                f"the base {file.path} does not state its position, in message 1005 or 1006 or in "
                f"a RINEX header; give it with {_OPTION}"
            )
        epochs += placed(map(BaseEpoch, file.epochs, file.positions), position)
    if not epochs:
        raise InputError(f"the base has no epochs: {files.lack}")
    epochs.sort(key=lambda each: each.epoch.time)
    during = [each for each in epochs if span[0] - STALE < each.epoch.time < span[1] + 1]
    if not during:
        assumed = " (RTCM 3 may tell only the weekday)" * files.measured[0].is_rtcm
        raise InputError(
            f"the base {files.measured[0].path} is of "
            f"{describe_span(epochs[0].epoch.time, epochs[-1].epoch.time)}{assumed}, and the "
            f"walk of {describe_span(*span)}; give the base's log of the walk's day and hour"
        )
    if position is None and (path := next((f.path for f in files.measured if f.approximate), None)):
        warnings.append(
            f"{path}: the base's position is its header's, and the track shares any error of that; "
            f"unless the station is surveyed, give {_OPTION}"
        )
    return during


def why_useless(
    base: Sequence[BaseEpoch], rover: Sequence[RawEpoch], orbits: Orbits, config: Config
) -> str:
    """Return why a base corrects none of a sample of the rover's epochs; nothing if it does."""
    first, end = (
        bisect_left(rover, time, key=lambda epoch: epoch.time)
        for time in (base[0].epoch.time, base[-1].epoch.time + STALE)
    )
    corrector = Corrector(config, orbits)
    corrector.base.schedule.add(base)
    fault = ("", "")
    for epoch in rover[first : end : (end - first) // _TRIALS + 1] or rover[-1:]:
        if any(each.signals.corrected.any() for each in corrector.correct([epoch])):
            return ""
        fault = corrector.base.fault if any(corrector.base.fault) else fault
    if any(fault):
        return f"{fault[0]}; {fault[1]}"
    return (
        "it has too few clear signals in common with the walk's, with orbits, to confirm its "
        "position and correct them; choose another base, or add that day's orbits"
    )
