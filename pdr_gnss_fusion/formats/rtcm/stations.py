"""What RTCM 3 says of a station: its position in 1005 and 1006, and its biases in 1230."""

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.gnss.navigation_layouts import Layout

POSITIONS, GLONASS_BIASES = (1005, 1006), 1230

_SIZE = 19  # bytes. 1006 adds the antenna's height over a marker, which the position already holds
_POSITION = Layout(
    8 * _SIZE,
    "message:12",
    {0: "station:12 _:6 systems:3 _:1 x:38 _:2 y:38 _:2 z:38"},
    dict.fromkeys("xyz", 1e-4),
)
_BIASED = ("1C", "1P", "2C", "2P")
_NO_BIAS, _BIAS_STEP = -32768, 0.02  # the second in m


def parse_position(payload: bytes) -> tuple[int, Floats]:
    """Return a station's number, and its antenna's position (3,) in ECEF; or raise ValueError."""
    if len(payload) < _SIZE:
        raise ValueError("the station's position is cut short")
    values = _POSITION.unpack({0: int.from_bytes(payload[:_SIZE], "big")})
    return int(values["station"]), np.array([values[axis] for axis in "xyz"])


def pack_position(station: int, position: Floats) -> bytes:
    """Return the payload of a 1005."""
    values = dict(zip("xyz", position.tolist(), strict=True)) | {"station": station, "systems": 7}
    data = _POSITION.pack_head(message=POSITIONS[0]) | _POSITION.pack([0], values)[0]
    return data.to_bytes(_SIZE, "big")


def parse_glonass_biases(payload: bytes) -> dict[str, float]:
    """Return the m between GLONASS's code and phase, by tracking mode; or raise ValueError."""
    listed = payload[3] if len(payload) > 3 else 0
    modes = [mode for place, mode in enumerate(_BIASED) if listed & 8 >> place]
    counts = np.frombuffer(payload, ">i2", len(modes), offset=4).tolist()
    return {mode: n * _BIAS_STEP for mode, n in zip(modes, counts, strict=True) if n != _NO_BIAS}
