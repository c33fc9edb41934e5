"""Base stations: real ones, and made-up ones whose satellites err alike for every receiver."""

from dataclasses import replace
from functools import cache

import numpy as np
from support.filtering import config_of, walk_of
from support.gnss_sky import observe
from support.rtcm import epoch_frames, rtcm_log

from pdr_gnss_fusion.base.geodesy import to_geodetic
from pdr_gnss_fusion.evaluation.metrics import errors
from pdr_gnss_fusion.formats.tracks.saving import read_track
from pdr_gnss_fusion.formats.ubx.frames import build_frame
from pdr_gnss_fusion.formats.ubx.payloads import NAV_PVT, RTK_FIXED, pack_pvt, pvts_from_track
from pdr_gnss_fusion.gnss.measurements import BaseEpoch
from pdr_gnss_fusion.gnss.satellites import SPEED_OF_LIGHT
from pdr_gnss_fusion.gnss.signals import frequency
from pdr_gnss_fusion.intake.gnss_files import GnssFiles
from pdr_gnss_fusion.intake.rtcm_week import Hint
from pdr_gnss_fusion.intake.sources import read_recording
from pdr_gnss_fusion.positioning.solution import solve
from pdr_gnss_fusion.simulation.raw_epochs import IONOSPHERE
from pdr_gnss_fusion.simulation.walk import write_walk

OPEN_STATIC = "35.134707705,136.977577939,104.853"
_CLOCK_ERRORS = np.random.default_rng(0).uniform(-2.5, 2.5, 700)  # m, by satellite


def erring(epoch):
    """The epoch as it is when the satellites' clocks are not what they broadcast."""
    error = _CLOCK_ERRORS[epoch.satellite]
    cycles = error * frequency(epoch.satellite, epoch.signal) / SPEED_OF_LIGHT
    return replace(epoch, pseudorange=epoch.pseudorange + error, phase=epoch.phase + cycles)


def station(orbits, times, position, clock=2e-4, **options):
    """The epochs of a base at an ECEF position."""
    epochs = (observe(orbits, x, clock, route=lambda _: position, **options) for x in times)
    return [BaseEpoch(erring(epoch), position) for epoch in epochs]


@cache
def walk_with_base(duration=30):
    """An open walk whose only errors are those of `erring`, with a base 2 km away."""
    walk = walk_of(seed=2, duration=duration, standing=3, gnss_errors=False)
    times = walk.scenario.start_time + np.arange(duration + 1)
    position = walk.frame.to_ecef(np.array([2000.0, 0, 20]))
    base = station(walk.orbits, times, position, ionosphere=IONOSPHERE)
    epochs = list(map(erring, walk.recording.epochs))
    return replace(walk, recording=replace(walk.recording, epochs=epochs, base=base))


def base_frames(base, **options):
    """The RTCM 3 of each epoch."""
    return [epoch_frames([x.epoch], position=x.position, **options)[0] for x in base]


def write_walk_with_base(folder):
    """Save that walk in walk/, its epochs as RTCM 3 in rover.rtcm3, and base.rtcm3."""
    walk = walk_with_base()
    write_walk(walk, folder / "walk")
    recording = read_recording([folder / "walk"], config_of())
    (folder / "rover.rtcm3").write_bytes(rtcm_log(recording.epochs, recording.orbits))
    (folder / "base.rtcm3").write_bytes(b"".join(base_frames(walk.recording.base)))
    return folder


def rtk_frames(truth, flags=RTK_FIXED, east=0.0):
    """A NAV-PVT for each row of a track, some degrees further east."""
    pvts = pvts_from_track(replace(truth, lon=truth.lon + east))
    return [build_frame(*NAV_PVT, pack_pvt(x._replace(flags=flags, h_acc=14))) for x in pvts]


def typed(position):
    """An ECEF position as --base-position takes it."""
    lat, lon, height = to_geodetic(position)
    return f"{np.degrees(lat):.10f},{np.degrees(lon):.10f},{height:.4f}"


def thinned(base, interval):
    return [each for each in base if round(each.epoch.time - base[0].epoch.time) % interval == 0]


@cache
def real_walk(data, name, surveyed=True):
    """A recording with its base, and its truth."""
    folder, position = data / "bases" / name.removesuffix("-ubx"), ""
    if name == "open-static":
        inputs, base = [folder / "rover.obs", folder / "base.nav"], "base.obs"
        position = OPEN_STATIC * surveyed
    elif name == "mongkok":
        inputs, base = [data / "towers" / "wrist-mongkok-mi8-december"], "base.obs"
    elif name == "galway":
        inputs, base = [folder / "rover.ubx"], "base.rtcm3"
    else:
        inputs, base = [folder / "rover.ubx"], "base.ubx"
        position = typed(real_walk(data, "galway")[0].base[0].position)
    config = config_of(**{"input.base": str(folder / base), "input.base_position": position})
    truth = (inputs[0] if inputs[0].is_dir() else folder) / "truth.csv"
    return read_recording(inputs, config), read_track(truth)


def galway_base(data):
    """Its base as a rover: by its RTCM 3, with the orbits of its UBX; and by that UBX."""
    own = read_recording([data / "bases" / "galway" / "base.ubx"], config_of())
    epochs = epochs_of(data / "bases" / "galway" / "base.rtcm3", own.epochs[0].time)
    return replace(own, epochs=epochs), own


def epochs_of(path, near):
    """The epochs of a file, in the week around a time."""
    files = GnssFiles([path])
    files.decode(Hint([near]))
    return files.of_one_walk().epochs


def apart(one, other):
    """The level distances in m between the live tracks of two recordings."""
    return errors(solve(one, config_of()).track, solve(other, config_of()).track).size
