"""How many epochs a GNSS file may hold."""

from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError

MAX_EPOCHS = 200_000  # in one file: two days at 1 Hz, five hours at 10 Hz
MAX_SATELLITES = 50 * MAX_EPOCHS  # counted once in each epoch


def check_length(path: Path, epochs: int, satellites: int = 0) -> None:
    """Refuse a file that has come to more epochs, or satellites in them, than the limit."""
    if satellites > MAX_SATELLITES:
        raise InputError(
            f"{path} has over {MAX_SATELLITES} lines of satellites; split it into walks"
        )
    if epochs > MAX_EPOCHS:
        raise InputError(f"{path} has over {MAX_EPOCHS} epochs; split it into walks")
