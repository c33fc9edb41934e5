"""Faults of the IMU's clock: how well the stamps are repaired, and what is left in the track.

python -m bench.clocks [METHOD]
"""

import sys
from dataclasses import replace

import numpy as np
from support.clock_faults import (
    as_file,
    as_stream,
    drifting,
    in_bursts,
    slewed,
    stamp_errors,
    stepped,
)

from bench import has_recordings, table
from bench.walks import recorded, scored

WRISTS = ("wrist-tst21-f9p", "wrist-tst21-m8t")
FAULTS = [
    *((name, "none", lambda imu: imu) for name in (*WRISTS, "hand-tst20", "hand-tst21-f9p")),
    (WRISTS[0], "stepped back 0.5 s at 300 s", lambda imu: stepped(imu, -0.5, 300)),
    (WRISTS[1], "stepped forward 0.5 s at 300 s", lambda imu: stepped(imu, 0.5, 300)),
    *((name, "640 ppm fast", lambda imu: drifting(imu, 640)) for name in WRISTS),
    *(
        (name, "1000 ppm slow", lambda imu: drifting(imu, -1000))
        for name in (WRISTS[0], "hand-tst21-f9p")
    ),
    (WRISTS[0], "slewed 0.5 s in 10 s at 300 s", lambda imu: slewed(imu, 0.5, 300)),
    ("hand-tst20", "bursts of 12", lambda imu: in_bursts(imu, 12)),
    (WRISTS[0], "bursts of 20", lambda imu: in_bursts(imu, 20)),
    (WRISTS[0], "bursts of 20, 20 ms late on average", lambda imu: in_bursts(imu, 20, 0.02)),
]


def row(name, fault, spoil, method):
    recording, truth = recorded(name)
    cells = [f"`{name}`", fault]
    for take in (as_file, as_stream):
        imu, warnings = take(spoil(recording.imu), recording)
        late = 1000 * np.percentile(np.abs(stamp_errors(imu, recording.imu)), 95)
        found = scored((replace(recording, imu=imu), truth), {"method": method})
        cells += [f"{late:.0f}", f"{found.p95:.1f}", len(warnings)]
    return cells


if __name__ == "__main__" and has_recordings("all of bench.clocks"):
    method = sys.argv[1] if sys.argv[1:] else "auto"
    columns = [
        f"{way}: {what}"
        for way in ("File", "Live")
        for what in ("stamps ms", "track m", "warnings")
    ]
    table(
        f"Clock faults made on grafted walks; 95% errors with `{method}`",
        ["Walk", "Fault", *columns],
        [row(*fault, method) for fault in FAULTS],
    )
