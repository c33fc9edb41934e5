"""A degraded IMU in the dark: how far `auto` is off, and whether its ellipse says so."""

from functools import partial

import numpy as np
from support.imu_faults import in_the_dark, noisy, thinned, yawless

from bench import DATA, has_recordings, table
from bench.walks import recorded, scored

FAULTS = {
    "None": lambda rows: rows,
    "14 Hz from 60 s on": thinned,
    "5 Hz from 60 s on": partial(thinned, every=20),
    "Gyroscope noise of 0.4 rad/s from 60 s on": noisy,
    "No rate about the vertical": yawless,
}


def rows():
    walks = [recorded(folder.name) for folder in sorted(DATA.glob("canyons/*"))]
    for name, spoil in FAULTS.items():
        found = [scored((in_the_dark(recording, spoil), truth), {}) for recording, truth in walks]
        inside = [each.inside for each in found]
        error = np.mean([each.p95 for each in found])
        yield name, f"{error:.0f}", f"{np.mean(inside):.0%}", f"{min(inside):.0%}"


if __name__ == "__main__" and has_recordings("all of bench.degraded"):
    head = ["Fault", "95% error, m", "Inside the ellipse", "On the worst walk"]
    table("The ten grafted canyon walks, without satellites from 100 to 220 s", head, rows())
