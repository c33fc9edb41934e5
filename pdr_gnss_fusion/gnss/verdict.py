"""What a window says of a satellite or a signal."""

from enum import IntEnum


class Verdict(IntEnum):
    """What the filter is to do with it."""

    NONE = 0
    KEPT = 1
    REJECTED = 2
