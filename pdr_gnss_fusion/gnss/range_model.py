"""What the broadcast models say of the signals that reach a place: a rover's or a base's."""

import math
from typing import NamedTuple

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.geodesy import EARTH_RATE, LocalFrame
from pdr_gnss_fusion.gnss.atmosphere import troposphere_delay
from pdr_gnss_fusion.gnss.bands import group_delay
from pdr_gnss_fusion.gnss.ionosphere_choice import IonosphereChoice
from pdr_gnss_fusion.gnss.kepler import turned
from pdr_gnss_fusion.gnss.noise import lasting_sd
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import L1
from pdr_gnss_fusion.gnss.transmissions import Transmissions


class Sky(NamedTuple):
    """The satellites of some rows, as seen from one place."""

    position: Floats  # (n, 3) m, in the ECEF frame of the time of reception
    velocity: Floats  # (n, 3) m/s
    distance: Floats  # m
    receding: Floats  # m/s
    azimuth: Floats  # rad
    elevation: Floats  # rad


def sky_of(rows: Transmissions, frame: LocalFrame) -> Sky:
    """Return what is seen from a frame's origin."""
    flight = _length(rows.position - frame.origin) / SPEED_OF_LIGHT
    position, velocity = turned(rows.position, rows.velocity, -EARTH_RATE * flight)
    sight = frame.to_enu(position)
    distance = _length(sight)
    receding = np.einsum("ij,ij->i", position - frame.origin, velocity) / distance
    azimuth = np.arctan2(sight[:, 0], sight[:, 1]) % (2 * math.pi)
    elevation = np.arcsin(np.clip(sight[:, 2] / distance, -1, 1))
    return Sky(position, velocity, distance, receding, azimuth, elevation)


def ranges_of(
    rows: Transmissions, sky: Sky, geodetic: Floats, ionosphere: IonosphereChoice
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return in m: code and carrier corrected, the code's correlated error, and its ionosphere."""
    wavelength = rows.wavelength()
    dispersion = dispersion_of(wavelength)
    troposphere = troposphere_delay(geodetic, sky.elevation)
    delay, advance, stated = ionosphere.delay(rows.time, geodetic, sky.azimuth, sky.elevation)
    in_satellite, untold = group_delay(rows, dispersion)
    lasting = lasting_sd(rows.satellite, dispersion, sky.elevation)
    return (
        rows.pseudorange - in_satellite - troposphere - delay * dispersion,
        wavelength * rows.phase + rows.clock - troposphere + advance * dispersion,
        np.sqrt(lasting**2 + untold**2),
        stated * dispersion,
    )


def dispersion_of(wavelength: Floats) -> Floats:
    """Return the ionosphere's delay on some carriers, as a multiple of that on L1."""
    return (wavelength * (L1 / SPEED_OF_LIGHT)) ** 2


def _length(vectors: Floats) -> Floats:
    length: Floats = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return length
