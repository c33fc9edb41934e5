"""How each track is named and drawn, the same in every table and picture."""

from typing import NamedTuple


class Look(NamedTuple):
    """One track's name and line."""

    label: str
    meaning: str
    colour: str
    width: float  # of its line in px; 0 for separate points
    opacity: float = 1.0  # the baselines stand back, or they would bury the walk

    @property
    def method(self) -> str:
        """The method that makes the track, if it is one of `RUNS`."""
        return self.label.removesuffix("-smoothed")


LIVE = Look("auto", "the default, live: trusts signals that prove direct", "#12a594", 1.6)
SMOOTHED = Look("auto-smoothed", "auto, using the whole walk for every position", "#0b68e0", 4.0)
RUNS = (
    Look("spp", "single points: GNSS alone, each epoch by itself", "#e5484d", 0, 0.45),
    Look("opt", "the paper's window: steps laid on recent ranges", "#c79a00", 0, 0.35),
    Look("tc", "tightly coupled filter: IMU, steps and all ranges", "#9a7b66", 1.2, 0.55),
    Look("aime-tc", "tc, with a test of each range's innovations", "#8e4ec6", 1.2, 0.45),
    Look("pa-tc", "the paper's method: tc, on checked ranges only", "#f76b15", 1.3, 0.75),
    LIVE,
    SMOOTHED,
)
RECEIVER = Look("receiver", "the phone's or receiver's own fixes", "#d6409f", 1.6)
TRUTH = Look("truth", "where the antenna really was", "#1c2024", 1.4)
_OTHER_COLOURS = ("#46a758", "#00a2c7", "#5b5bd6", "#7c8698")


def look_of_file(label: str, number: int) -> Look:
    """Return the look of the user's own tracks, which count from 0."""
    return Look(label, "a track from a file", _OTHER_COLOURS[number % len(_OTHER_COLOURS)], 1.3)
