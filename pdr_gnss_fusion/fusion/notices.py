"""What the filter has to tell its user."""


class Notices:
    """Collects events, and reports each kind once, with a count."""

    def __init__(self) -> None:
        self._seen: dict[str, tuple[float, int]] = {}

    def add(self, time: float, text: str) -> None:
        """Note an event at a GPS time."""
        first, count = self._seen.get(text, (time, 0))
        self._seen[text] = first, count + 1

    def take(self) -> list[str]:
        """Return a sentence for each kind of event since the last call."""
        seen, self._seen = self._seen, {}
        return [
            f"{f'{count} times from' if count > 1 else 'at'} GPS time {first:.0f} s {text}"
            for text, (first, count) in seen.items()
        ]
