"""The one error that users are meant to see."""


class InputError(ValueError):
    """Input or settings that cannot be used. The message names the place, cause and remedy."""


def in_words(error: OSError) -> str:
    """Return the system's error with the file that it concerns, if any."""
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)
