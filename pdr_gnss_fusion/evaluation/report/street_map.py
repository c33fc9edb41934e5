"""The server of a street map."""

from typing import NamedTuple
from urllib.parse import urlsplit


class StreetMap(NamedTuple):
    """Where the page is to load its tiles from."""

    template: str  # a URL with {z}, {x} and {y}
    credit: str = ""

    @property
    def host(self) -> str:
        """The name of the server."""
        return urlsplit(self.template).hostname or ""

    @property
    def is_osm(self) -> bool:
        """Whether it is OpenStreetMap's own, whose policy asks each request for a Referer."""
        return f".{self.host}".endswith((".openstreetmap.org", ".osm.org"))
