"""What befalls an IMU's stamps in the field, and the two ways by which they come in."""

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.gnss.corrector import Corrector
from pdr_gnss_fusion.intake.clocks.stamp_origin import Clock, Origin
from pdr_gnss_fusion.intake.clocks.time_alignment import place
from pdr_gnss_fusion.intake.imu_stream import NO_SAMPLES, ImuStream
from pdr_gnss_fusion.intake.screening.recorded import screen_recorded


def stepped(imu, size, at):
    """The clock is stepped by `size` s, `at` s into the walk."""
    return restamped(imu, imu.time + size * (imu.time >= imu.time[0] + at))


def slewed(imu, size, at):
    """The same, but within 10 s, which leaves no trace in the stamps."""
    return restamped(imu, imu.time + np.interp(imu.time - imu.time[0], [at, at + 10], [0, size]))


def drifting(imu, ppm):
    return restamped(imu, imu.time + 1e-6 * ppm * (imu.time - imu.time[0]))


def in_bursts(imu, size, jitter=0.0, apart=1e-3):
    """Each burst arrives with its last sample, or on average `jitter` s later."""
    burst, place = np.divmod(np.arange(len(imu)), size)
    sent = imu.time[np.minimum(size * np.arange(1, burst[-1] + 2), len(imu)) - 1]
    arrival = sent + np.random.default_rng(0).exponential(jitter, len(sent))
    busy = size * apart * np.arange(len(sent))  # one burst cannot overtake another
    return restamped(imu, (np.maximum.accumulate(arrival - busy) + busy)[burst] + apart * place)


def restamped(imu, time):
    return ImuSamples(time, imu.accel, imu.gyro)


def as_file(imu, recording, config=None):
    """Return the samples as `read` gives them, and the warnings."""
    config, warnings, steps = config or Config(), [], []
    imu, _ = screen_recorded(imu, config.imu, warnings, steps)
    clock = Clock(Origin.UNKNOWN, steps=tuple(steps))
    return place(imu, clock, recording.epochs, recording.orbits, config, warnings)[0], warnings


def as_stream(imu, recording, config=None, block=20):
    """Return the samples as `Tracker` takes them in, and the warnings."""
    config = config or Config()
    epochs = Corrector(config, recording.orbits).correct(recording.epochs)
    true = recording.imu.time[rows_of(imu, recording.imu)]
    arrived = np.searchsorted([epoch.time for epoch in epochs], true)
    imu, given, passed, warnings = restamped(imu, imu.time + config.imu.time_offset), 0, [], []
    stream = ImuStream(config.imu, receiver_time=lambda: epochs[max(given - 1, 0)].time)
    for row in range(0, len(imu), block):
        stream.add_observations(epochs[given : arrived[row]])
        given = arrived[row]
        passed.append(stream.add(imu[row : row + block]))
        warnings += stream.take_warnings()
    return ImuSamples.join([*passed, stream.add(NO_SAMPLES, final=True)]), warnings


def rows_of(imu, clean):
    """Return the row that each sample has in the clean recording, by its values."""
    rows, row = [], -1
    keys = (clean.accel @ (1, np.e, np.pi) + clean.gyro @ (3, 5, 7)).tolist()
    for key in (imu.accel @ (1, np.e, np.pi) + imu.gyro @ (3, 5, 7)).tolist():
        row += 1
        while abs(keys[row] - key) > 1e-11:
            row += 1
        rows.append(row)
    return np.array(rows)


def stamp_errors(imu, clean):
    return imu.time - clean.time[rows_of(imu, clean)]
