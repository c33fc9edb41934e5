"""Switches on the best of a receiver's signals that we use.

Models and firmware differ in what they allow together, so each script asks what is set and offers
choices, best first, until one is taken. A change restarts tracking, so none is made without need.
Each returns the systems that are then on.
"""

import struct
from itertools import combinations

from pdr_gnss_fusion.devices.ublox_commands import CFG_GNSS, Command, Script, get_group, set_values

_RESTART = 0.5  # s for which a receiver takes no command after its signals were changed

# The CFG-SIGNAL key of each system, then those of its signals from the most useful to the least.
_KEYS = {
    "GPS": (0x1031001F, 0x10310001, 0x10310004, 0x10310003),  # L1 C/A, L5, L2C
    "Galileo": (0x10310021, 0x10310007, 0x10310009, 0x1031000A),  # E1, E5a, E5b
    # B1I, B1C, B2a, B2I, B3I
    "BeiDou": (0x10310022, 0x1031000D, 0x1031000F, 0x10310028, 0x1031000E, 0x10310010),
    "QZSS": (0x10310024, 0x10310012, 0x10310039, 0x10310017, 0x10310015),  # L1 C/A, L1C/B, L5, L2C
    "GLONASS": (0x10310025, 0x10310018, 0x1031001A),  # G1, G2
}

_GNSS_IDS = {0: "GPS", 2: "Galileo", 3: "BeiDou", 5: "QZSS", 6: "GLONASS"}
# An M8 has two tuners. One serves GPS, Galileo and QZSS; the other BeiDou or GLONASS, of which
# BeiDou has more satellites and the better ranges.
_LEFT_OUT = ({"GLONASS"}, {"GLONASS", "Galileo"}, {"BeiDou"})
_HEAD = 4  # bytes of CFG-GNSS before its blocks
_BLOCK = struct.Struct("<BBBBI")  # gnssId, channels reserved, most channels, spare, flags
_ENABLED, _FIRST_SIGNAL = 1, 1 << 16
_CHANNELS = 8  # for a system that has been allotted none


def choose_by_keys() -> Script[list[str]]:
    """For generation 9 and later. Nothing is switched off, so the antenna's bands stay on."""
    values = yield from get_group(_KEYS["GPS"][0])
    for system, *signals in _KEYS.values():
        lacking = [key for key in signals if values.get(key) == 0]
        needed = [system] * (values.get(system) == 0)
        choices = (
            [*needed, *some]
            for count in range(len(lacking), -1, -1)
            for some in combinations(lacking, count)
        )
        for choice in filter(None, choices):
            answer = yield set_values(dict.fromkeys(choice, 1), _RESTART)
            if answer.obeyed:
                values |= dict.fromkeys(choice, 1)
            if answer.obeyed or not answer.heard:
                break
    return [name for name, (system, *_) in _KEYS.items() if values.get(system)]


def choose_by_blocks() -> Script[list[str]]:
    """For generation 8. Systems that we do not use are left as they are."""
    present = (yield Command(CFG_GNSS)).payload
    if len(present) % _BLOCK.size != _HEAD:
        return []
    if {"GPS", "BeiDou", "GLONASS"} <= set(_systems(present)):  # a later model, with tuners enough
        return _systems(present)
    for left_out in _LEFT_OUT:
        wanted = _switched(present, left_out)
        if _systems(wanted) == _systems(present):
            break
        if (yield Command(CFG_GNSS, wanted, _RESTART)).obeyed:
            return _systems(wanted)
    return _systems(present)


def _switched(payload: bytes, left_out: set[str]) -> bytes:
    blocks = []
    for number, reserved, most, spare, flags in _BLOCK.iter_unpack(payload[_HEAD:]):
        if (name := _GNSS_IDS.get(number)) in left_out:
            flags &= ~_ENABLED
        elif name:
            flags |= _ENABLED | _FIRST_SIGNAL
            most = most or _CHANNELS
        blocks.append(_BLOCK.pack(number, reserved, most, spare, flags))
    return payload[:_HEAD] + b"".join(blocks)


def _systems(payload: bytes) -> list[str]:
    enabled = {block[0] for block in _BLOCK.iter_unpack(payload[_HEAD:]) if block[-1] & _ENABLED}
    return [name for number, name in _GNSS_IDS.items() if number in enabled]
