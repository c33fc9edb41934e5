"""Saving results: tracks in the format that the extension names, and the rest as CSV."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.arrays import Floats
from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.formats.atomic import replacing
from pdr_gnss_fusion.formats.tracks import track_formats
from pdr_gnss_fusion.formats.tracks.reading import read_track
from pdr_gnss_fusion.gnss.band_names import band_name
from pdr_gnss_fusion.gnss.satellites import satellite_name
from pdr_gnss_fusion.gnss.verdict import Verdict
from pdr_gnss_fusion.paper.mask import Mask, Reason, WindowStatus
from pdr_gnss_fusion.pdr.step import Motion, Step
from pdr_gnss_fusion.window.signal_mask import SignalMask

__all__ = [
    "check_extension",
    "read_track",
    "write_masks",
    "write_signals",
    "write_steps",
    "write_track",
]

EXTENSIONS = (".csv", ".gpx", ".kml", ".geojson", ".pos", ".tum")


def check_extension(path: str | Path) -> str:
    """Return the format that a track's file name asks for: CSV if it has no extension."""
    extension = Path(path).suffix.lower() or ".csv"
    if extension not in EXTENSIONS:
        raise InputError(
            f"cannot write {path}: no track format has the extension {extension}; "
            f"end the name in one of {', '.join(EXTENSIONS)}"
        )
    return extension


def write_track(path: str | Path, track: Track, attitude: Floats | None = None) -> None:
    """Save a track. Only TUM has a place for the attitude: (n, 4) quaternions, sensor to ENU."""
    name = Path(path).stem
    formats = {  # generators, so only the chosen one runs
        ".csv": track_formats.csv(track),
        ".gpx": track_formats.gpx(track, name),
        ".kml": track_formats.kml(track, name),
        ".geojson": track_formats.geojson(track, name),
        ".pos": track_formats.pos(track),
        ".tum": track_formats.tum(track, attitude),
    }
    write_lines(path, formats[check_extension(path)])


def write_steps(path: str | Path, steps: Iterable[Step]) -> None:
    """Save a row for each footfall, with its position in the track's own frame."""
    rows = (
        f"{step.time:.3f},{step.length:.3f},{_cells(step.position.tolist())}"
        for step in steps
        if step.motion == Motion.WALKING
    )
    write_lines(path, ["time,length,east,north", *rows])


def write_masks(
    path: str | Path, masks: Iterable[Mask], signal_masks: Iterable[SignalMask] = ()
) -> None:
    """Save a row for each satellite of each epoch."""
    write_lines(path, _mask_rows(masks, {mask.time: mask for mask in signal_masks}))


def write_signals(path: str | Path, masks: Iterable[SignalMask]) -> None:
    """Save a row for each signal of each epoch."""
    write_lines(path, _signal_rows(masks))


def write_lines(path: str | Path, lines: Iterable[str]) -> None:
    """Save lines of text, replacing an existing file only once the new one is whole."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.writelines(line + "\n" for line in lines)


def _mask_rows(masks: Iterable[Mask], signal_masks: dict[float, SignalMask]) -> Iterator[str]:
    yield (
        "time,window,satellite,verdict,reason,"
        "residual,residual_range,residual_sd,azimuth,elevation,cn0,direct"
    )
    for mask in masks:
        epoch = f"{mask.time:.3f},{WindowStatus(mask.status).name.lower()}"
        angles = _degrees(mask.azimuth, mask.elevation)
        direct = _first_bands(signal_masks[mask.time]) if mask.time in signal_masks else {}
        columns = mask.satellite, mask.verdict, mask.reason
        values = mask.residual, mask.residual_range, mask.residual_sd, *angles, mask.cn0
        for satellite, verdict, reason, *numbers in zip(
            *(column.tolist() for column in (*columns, *values)), strict=True
        ):
            why = f"{Verdict(verdict).name},{Reason(reason).name}".lower()
            numbers.append(direct.get(satellite, math.nan))
            yield f"{epoch},{satellite_name(satellite)},{why},{_cells(numbers)}"


def _first_bands(mask: SignalMask) -> dict[int, float]:
    """Each satellite's probability of being direct, on the first band that it has."""
    order = np.argsort(-mask.band.astype(int))
    return dict(zip(mask.satellite[order].tolist(), mask.direct[order].tolist(), strict=True))


def _signal_rows(masks: Iterable[SignalMask]) -> Iterator[str]:
    yield "time,satellite,band,direct,residual,azimuth,elevation"
    for mask in masks:
        values = mask.direct, mask.residual, *_degrees(mask.azimuth, mask.elevation)
        for satellite, band, *numbers in zip(
            *(column.tolist() for column in (mask.satellite, mask.band, *values)), strict=True
        ):
            name = f"{satellite_name(satellite)},{band_name(satellite, band)}"
            yield f"{mask.time:.3f},{name},{_cells(numbers)}"


def _degrees(azimuth: Floats, elevation: Floats) -> tuple[Floats, Floats]:
    return np.degrees(azimuth) % 360, np.degrees(elevation)


def _cells(numbers: Iterable[float]) -> str:
    return ",".join(map(track_formats.cell, numbers))
