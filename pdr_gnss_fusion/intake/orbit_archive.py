"""The day's broadcast orbits from a public archive, fetched only when asked for, and cached."""

from __future__ import annotations

import math
import os
import re
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.config.input import InputConfig
from pdr_gnss_fusion.formats.atomic import replacing
from pdr_gnss_fusion.gnss.coverage import ADD_ORBITS, MOST, NEEDED, assess
from pdr_gnss_fusion.gnss.measurements import RawEpoch
from pdr_gnss_fusion.gnss.orbits import Ionosphere, Orbits
from pdr_gnss_fusion.gnss.satellites import NAMES, System
from pdr_gnss_fusion.gnss.time import DAY, GPS_EPOCH_UNIX, calendar_from_gps
from pdr_gnss_fusion.intake.gnss_files import read_gnss

MAX_BYTES = 32 * 2**20  # as sent; a day of every system takes 2 MB, or 15 MB unpacked
MAX_DAYS = 3  # of one walk
_ENDS = 10  # epochs at either end of a day's part of the walk, by which a file is judged
_LATE = "did not come within input.orbit_timeout"
_SMALL_HOURS = 4 * 3600.0  # s after midnight in which yesterday's orbits may still serve
# s by which a whole file's last orbit may precede an epoch: the time between two broadcasts.
_RENEWAL = {
    System.GPS: 7260.0,
    System.GALILEO: 4500.0,
    System.BEIDOU: 4500.0,
    System.QZSS: 3660.0,
    System.GLONASS: 1860.0,
}
# BKG's files: the years for which it has each, and the s after a day's start until it appears.
# WRD_S grows through its day, as the receivers stream. The WRD files lack ionosphere terms.
_PUBLISHED = {
    "BRDC00IGS_R": (range(2023, 9999), 2 * DAY),
    "BRDC00WRD_S": (range(2023, 9999), -math.inf),
    "BRDC00WRD_R": (range(2017, 9999), -math.inf),
    "BRDC00WRD_U": (range(2016, 2017), -math.inf),
    r"/brdc\d{4}\.\d\dn\.Z": (range(2021), -math.inf),  # GPS alone
}


def addresses(config: InputConfig, when: float) -> list[str]:
    """Return where the orbits of a GPS time's day are published, the likeliest source first."""
    day = calendar_from_gps(when)
    text = config.orbit_address
    for name, code in (("year", "%Y"), ("yy", "%y"), ("day", "%j")):
        text = text.replace(f"{{{name}}}", day.strftime(code))
    found = text.split()
    if not found or not all(re.fullmatch(r"https?://[^/{}]+/[^{}]*", own) for own in found):
        raise InputError(
            "parameter input.orbit_address must list http or https addresses, in which only "
            f"{{year}}, {{yy}} and {{day}} are filled in, not {config.orbit_address!r:.100}"
        )
    return sorted(found, key=lambda url: _is_unlikely(url, when))


def _is_unlikely(url: str, when: float) -> bool:
    year, age = calendar_from_gps(when).year, time.time() - GPS_EPOCH_UNIX - when // DAY * DAY
    return any(
        re.search(name, url) and (year not in years or age < wait)
        for name, (years, wait) in _PUBLISHED.items()
    )


def fetch_orbits(epochs: Sequence[RawEpoch], config: InputConfig, warnings: list[str]) -> Orbits:
    """Return orbits for every day of some epochs, or raise InputError with what each source did."""
    days: dict[float, list[RawEpoch]] = {}
    for epoch in epochs:
        days.setdefault(epoch.time // DAY * DAY, []).append(epoch)
    if len(days) > MAX_DAYS:
        raise InputError(f"the epochs lie on over {MAX_DAYS} days; give one walk at a time")
    orbits = Orbits()
    for midnight, own in days.items():
        failures = _add_day(orbits, midnight, own, config)
        if own[0].time < midnight + _SMALL_HOURS and not _serves_most(orbits, own[:_ENDS]):
            _add_day(orbits, midnight - DAY, own[:_ENDS], config)
        date = f"{calendar_from_gps(midnight):%Y-%m-%d}"
        if not _serves(orbits, own):
            raise InputError(
                f"no orbits could be fetched for {date}: {', '.join(failures)}; try again later, "
                f"or {ADD_ORBITS}"
            )
        if failures and (stale := _stale_systems(orbits, own, own[-1].time)):
            warnings.append(
                f"the orbits of {joined(stale)} that could be fetched for {date} end before the "
                f"walk does ({', '.join(failures)}); a day's file grows, so run this again later"
            )
    return orbits


def _add_day(
    orbits: Orbits, midnight: float, epochs: list[RawEpoch], config: InputConfig
) -> list[str]:
    """Add a day's files until one reaches the epochs' end. If none does, return why of each."""
    folder, failures = _cache_folder(config), list[str]()
    places = {url: folder / _cache_name(url) for url in addresses(config, midnight)}
    end = min(epochs[-1].time, midnight + DAY)

    def sources() -> Iterator[tuple[str, Orbits]]:
        for path in filter(Path.is_file, places.values()):
            with suppress(_UnfitError):  # damaged, or fetched early in the day
                yield "", _checked(path, epochs)
        deadline = time.monotonic() + config.orbit_timeout
        for url, path in places.items():
            try:
                yield url, _cached(_download(url, deadline), path, epochs)
            except _UnfitError as error:
                if not (failures and _is_unlikely(url, midnight)):
                    failures.append(f"{url} {error}")

    for url, found in sources():
        for item in found:
            orbits.add(item)
        if not _stale_systems(found, epochs, end):
            return []
        failures += [f"{url} is not yet whole"] * bool(url)
    return failures


class _UnfitError(InputError):
    """A source does not give the orbits that are wanted."""


def _cached(content: bytes, path: Path, epochs: list[RawEpoch]) -> Orbits:
    """Return the orbits of a download, which is kept only if it has some for the epochs."""
    try:
        with replacing(path) as fresh:
            fresh.write_bytes(content)
            return _checked(fresh, epochs)
    except _UnfitError:
        raise
    except InputError as error:
        cause = str(error).rpartition(";")[0]
        raise InputError(f"{cause}; set input.orbit_cache=<folder>") from None


def _checked(path: Path, epochs: list[RawEpoch]) -> Orbits:
    try:
        log = read_gnss([path])
    except InputError:
        raise _UnfitError("is no RINEX navigation file") from None
    if any("cut short" in warning for warning in log.warnings):
        raise _UnfitError("is cut short")
    if not _serves(log.file_orbits, epochs):
        raise _UnfitError("has no orbits for the time of the walk")
    return log.file_orbits


def _serves(orbits: Orbits, epochs: list[RawEpoch]) -> bool:
    coverage = assess(epochs[:_ENDS] + epochs[_ENDS:][-_ENDS:], orbits)
    return len(coverage.with_orbits) >= max(min(NEEDED, len(coverage.first_band) // 2), 1)


def _serves_most(orbits: Orbits, epochs: list[RawEpoch]) -> bool:
    coverage = assess(epochs, orbits)
    return len(coverage.with_orbits) >= MOST * len(coverage.tracked)


def _stale_systems(orbits: Orbits, epochs: list[RawEpoch], end: float) -> list[str]:
    """Name the systems of whose satellites in the epochs most have no orbit as late as `end`.

    One that is absent altogether is not among them: some archives keep a file for each system.
    """
    newest: dict[int, float] = {}
    for item in orbits:
        if not isinstance(item, Ionosphere):
            newest[item.satellite] = max(item.toe, newest.get(item.satellite, 0.0))
    tracked = {number for epoch in epochs[-_ENDS:] for number in epoch.satellite.tolist()}
    stale = []
    for system in sorted({System(number // 100) for number in newest}):
        ages = [end - newest.get(number, 0.0) for number in tracked if number // 100 == system]
        if 0 < len(ages) < NEEDED:  # so few may just be absent, as a new satellite is
            ages = [end - max(toe for number, toe in newest.items() if number // 100 == system)]
        if 2 * sum(age > _RENEWAL[system] for age in ages) > len(ages):
            stale.append(NAMES[system])
    return stale


def _cache_folder(config: InputConfig) -> Path:
    if config.orbit_cache:
        return Path(config.orbit_cache).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pdr_gnss_fusion")


def _cache_name(url: str) -> str:
    """Two archives may give one name to different files."""
    name = re.sub(r"[^\w.-]", "_", url.rpartition("/")[2])[-100:]
    return f"{zlib.crc32(url.encode(errors='replace')):08x}-{name}"


def _download(url: str, deadline: float) -> bytes:
    """A socket's time-out covers neither a name's look-up nor a trickle, so a thread is timed."""
    outcome: list[bytes | str] = []
    if time.monotonic() < deadline:
        worker = threading.Thread(target=lambda: outcome.append(_get(url, deadline)), daemon=True)
        worker.start()
        worker.join(deadline - time.monotonic())
    if outcome and isinstance(content := outcome[0], bytes):
        return content
    raise _UnfitError(str(outcome[0]) if outcome else _LATE)


def _get(url: str, deadline: float) -> bytes | str:
    """Return the content, or why there is none."""
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    content = bytearray()
    try:
        request = Request(url, headers={"User-Agent": "pdr_gnss_fusion"})
        with urlopen(request, timeout=max(deadline - time.monotonic(), 0) + 1) as response:
            while piece := response.read1(2**16):
                content += piece
                if len(content) > MAX_BYTES:
                    return f"is larger than {MAX_BYTES >> 20} MiB"
                if time.monotonic() > deadline:
                    return _LATE
            return "is cut short" if getattr(response, "length", 0) else bytes(content)
    except HTTPError as error:
        error.close()
        return f"gave HTTP status {error.code}"
    except (OSError, HTTPException, ValueError) as error:
        return f"failed ({getattr(error, 'reason', error)!s:.100})"
