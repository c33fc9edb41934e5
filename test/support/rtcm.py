"""RTCM 3 streams for the tests. RTKLIB and pyrtcm vouch for them in `test_rtcm.py`."""

import dataclasses
import subprocess

from pdr_gnss_fusion.formats.framing import Framer
from pdr_gnss_fusion.formats.rtcm.encoder import RtcmEncoder
from pdr_gnss_fusion.formats.rtcm.ephemerides import _LAYOUTS
from pdr_gnss_fusion.formats.rtcm.frames import build_frame
from pdr_gnss_fusion.gnss.orbits import Ionosphere, glonass_channels
from pdr_gnss_fusion.gnss.time import WEEK, calendar_from_gps, leap_seconds

EPHEMERIS_NUMBERS = {0: 1019, 2: 1046, 3: 1042, 5: 1044, 6: 1020}
_WEEKS = {0: (0, 1024), 2: (1024, 4096), 3: (1356, 8192), 5: (0, 1024)}


def ephemeris_frame(orbit, number=None):
    system, values = orbit.satellite // 100, dataclasses.asdict(orbit)
    values |= {"number": orbit.satellite % 100, "health": not orbit.healthy}
    if system == 6:
        quarter = (orbit.toe - leap_seconds(orbit.toe) + 3 * 3600) % 86400 // 900
        values |= {"channel": orbit.channel + 7, "quarter": quarter, "unhealthy": not orbit.healthy}
        values |= {"tau": -orbit.af0, "gamma": orbit.af1}
    else:
        (first, cycle), lag = _WEEKS[system], 14 * (system == 3)
        week, toe = divmod(orbit.toe - lag, WEEK)
        values |= {"week": (week - first) % cycle, "toe": toe, "toc": (orbit.toc - lag) % WEEK}
    number = number or EPHEMERIS_NUMBERS[system]
    _, size, layout = _LAYOUTS[number]
    data = layout.pack_head(message=number) | layout.pack([0], values)[0]
    return build_frame(data.to_bytes(size, "big"))


def ephemeris_frames(orbits):
    return b"".join(ephemeris_frame(each) for each in orbits if not isinstance(each, Ionosphere))


def epoch_frames(epochs, orbits=(), position=None, station=0, level=7):
    """The bytes of each epoch. The orbits tell GLONASS's channels."""
    encoder = RtcmEncoder(glonass_channels(orbits))
    return [at_level(encoder.encode(epoch, position, station), level) for epoch in epochs]


def rtcm_log(epochs, orbits=(), **options):
    return ephemeris_frames(orbits) + b"".join(epoch_frames(epochs, orbits, **options))


def payloads(data):
    return [frame.payload for frame in Framer().feed(data)]


def with_bits(payload, start, width, value):
    shift = 8 * len(payload) - start - width
    number = int.from_bytes(payload, "big") & ~((1 << width) - 1 << shift) | value << shift
    return number.to_bytes(len(payload), "big")


def at_level(data, level):
    """A stream of MSM7 as MSM4, 5 or 6, by the standard's tables."""
    if level == 7:
        return data
    return b"".join(build_frame(_coarser(x, level) if x[0] > 0x41 else x) for x in payloads(data))


def _coarser(payload, level):
    bits = "".join(f"{byte:08b}" for byte in payload)
    satellites, signals = bits[73:137].count("1"), bits[137:169].count("1")
    at = 169 + satellites * signals
    cells, text = bits[169:at].count("1"), f"{int(bits[:12], 2) - 7 + level:012b}" + bits[12:at]
    fine, rates = level == 6, level == 5
    fields = [(satellites, 8, 8), (satellites, 4, 4 * rates), (satellites, 10, 10)]
    fields += [(satellites, 14, 14 * rates), (cells, 20, 15 + 5 * fine), (cells, 24, 22 + 2 * fine)]
    fields += [(cells, 10, 10 if fine else None), (cells, 1, 1), (cells, 10, 6 + 4 * fine)]
    for count, width, kept in [*fields, (cells, 15, 15 * rates)]:
        for _ in range(count):
            field, at = bits[at : at + width], at + width
            text += field[:kept] if kept is not None else _coarse_lock(int(field, 2))
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8, "big")


def _coarse_lock(indicator):
    return f"{min(indicator // 32, 15):04b}"  # both double every so many steps, from 32 ms on


def convbin(data, folder, near):
    """Return the RINEX observation and navigation files that RTKLIB makes of a stream."""
    stream, obs, nav = (folder / f"converted.{kind}" for kind in ("rtcm3", "obs", "nav"))
    stream.write_bytes(data)
    day = f"{calendar_from_gps(near):%Y/%m/%d %H:%M:%S}".split()
    options = ["-r", "rtcm3", "-tr", *day, "-v", "3.04", "-f", "5", "-od", "-os"]
    subprocess.run(
        ["convbin", *options, "-o", obs, "-n", nav, stream], check=True, capture_output=True
    )
    return obs, nav
