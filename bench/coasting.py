"""How `auto` starts, and how far it drifts without satellites."""

import copy

import numpy as np
from support.filtering import GRAFTED, attitude_errors, everything, walk_of

from bench import DATA, has_recordings, table
from bench.walks import REAL, SEEDS, recorded, simulated
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.positioning.filter_stage import filter_stage

OUTAGE = 120.0  # s
SPACING = 20.0  # s between the starts of outages
SETTLING = 60.0  # s with satellites before the first outage
STRIDE = 1.1  # s; the distance walked is summed over strides, so that the arm adds none


def drifts(walk):
    """The change of the error in each outage, as a share of the distance walked in it."""
    (recording, truth), config = walk, Config()
    stages, path = everything(recording, config), truth.ecef()
    sequencer = filter_stage(config)
    sequencer.add_imu(recording.imu)
    sequencer.add_steps(stages.steps)

    def true(times):
        return np.stack([np.interp(times, truth.time, axis) for axis in path.T], axis=-1)

    def error(row):
        return (row.antenna - row.frame.to_enu(true(row.time)))[:2]

    found, fed = [], -np.inf
    for start in np.arange(truth.time[0] + SETTLING, truth.time[-1] - OUTAGE - 2, SPACING):
        sequencer.add_observations(each for each in stages.observations if fed < each.time <= start)
        sequencer.add_masks(each for each in stages.signal_masks if fed < each.time <= start)
        first, fed = sequencer.advance(start)[-1], start
        last = copy.deepcopy(sequencer).advance(start + OUTAGE)[-1]
        walked = first.frame.to_enu(true(np.arange(first.time, last.time, STRIDE)))[:, :2]
        distance = np.linalg.norm(np.diff(walked, axis=0), axis=1).sum()
        if first.coasting < 2:  # not within an outage of the recording itself
            found.append(np.linalg.norm(error(last) - error(first)) / distance)
    return found


def outages():
    groups = {}
    if DATA.is_dir():
        groups = {name: drifts(recorded(name)) for name in GRAFTED}
        groups["all grafted"] = np.concatenate(list(groups.values()))
    groups["simulated canyon"] = np.concatenate([*map(drifts, simulated("Hong Kong", "canyon"))])
    for name, found in groups.items():
        yield name, len(found), *(f"{share:.1%}" for share in np.percentile(found, [50, 90]))


def starts():
    for carry in ("swing", "hand", "pocket"):
        delays, steps = [], []
        for seed in SEEDS:
            walk = walk_of(seed=seed, duration=50, carry=carry, standing=8 * (seed % 2))
            stages = everything(walk.recording, Config())
            rows = stages.estimates
            wrong = (attitude_errors(walk, rows) > 10) | [not row.aligned for row in rows]
            settled = rows[min(np.flatnonzero(wrong)[-1] + 1, len(rows) - 1)].time
            delays.append(first_fix_delay(stages))
            steps.append(
                np.searchsorted(walk.footfalls, settled)
                - np.searchsorted(walk.footfalls, rows[0].time)
            )
        yield f"simulated, {carry}", f"{max(delays):.1f}", f"{np.median(steps):.0f}", max(steps)
    if DATA.is_dir():
        yield (
            f"{REAL} (real)",
            f"{first_fix_delay(everything(recorded(REAL)[0], Config())):.1f}",
            "",
            "",
        )


def first_fix_delay(stages):
    """Seconds from the first epoch with corrected signals to the first row."""
    return stages.estimates[0].time - next(x.time for x in stages.observations if len(x.signals))


if __name__ == "__main__":
    has_recordings("the rows of grafted and real walks")
    head = ["Walks", "Start times", "Median", "90%"]
    table(f"Drift in {OUTAGE:.0f} s without GNSS, as a share of the distance", head, outages())
    head = ["Walks", "First fix after the orbits, s", "Steps to 10°: median", "Most"]
    table("Starting in open sky", head, starts())
