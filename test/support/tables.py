"""Simulated walks, their IMU written as a table, and tables read back."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.simulation.walk import Scenario, simulate

HEADER = "time,ax,ay,az,gx,gy,gz"


@cache
def walk(**options):
    return simulate(Scenario(**{"seed": 2, "duration": 100, "street": "low", **options}))


def columns(imu):
    """Return a copy of the samples as rows of the clean form."""
    return np.column_stack([imu.time, imu.accel, imu.gyro])


def samples(rows):
    return ImuSamples(rows[:, 0], rows[:, 1:4], rows[:, 4:] if rows.shape[1] > 4 else None)


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def table(rows, header=HEADER, separator=","):
    lines = [separator.join(f"{value:.6f}" for value in row) for row in rows.tolist()]
    return "\n".join([header] * bool(header) + lines) + "\n"
