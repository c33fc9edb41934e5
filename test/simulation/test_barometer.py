import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from pdr_gnss_fusion.barometer.altimeter import Altimeter
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.simulation.walk import Ride, Scenario, simulate


def walk_of(**options):
    return simulate(Scenario(**{"barometer": True, "gnss_rate": 0.1, "imu_rate": 10, **options}))


@pytest.mark.parametrize(("height", "tabulated"), [(0, 101325), (1000, 89874.6), (5000, 54019.9)])
def test_without_errors_it_reads_the_standard_atmosphere(height, tabulated):
    walk = walk_of(
        duration=1, odometry="wheels", place=(9, 9, height - 0.3), barometer_errors=False
    )
    assert walk.recording.pressure.pressure == pytest.approx(tabulated, abs=0.2)


def test_it_leaves_the_other_sensors_as_they_were():
    plain, aided = (walk_of(duration=5, barometer=has).recording for has in (False, True))
    assert plain.pressure is None
    assert np.array_equal(plain.imu.accel, aided.imu.accel)
    assert np.array_equal(plain.epochs[0].pseudorange, aided.epochs[0].pseudorange)


def test_noise_weather_and_temperature_have_their_stated_sizes():
    noises, drifts, pascals = [], [], []
    for seed in range(10):
        walk = walk_of(seed=seed, duration=360, standing=360, rides=(Ride("lift", 305, 350),))
        pressure = walk.recording.pressure.pressure
        noises.append(np.diff(pressure[:1500]).std() / np.sqrt(2))
        drifts.append(pressure[1450:1500].mean() - pressure[:50].mean())
        pascals.append(pressure[1500:1525].mean() - pressure[1750:1775].mean())
    assert noises == pytest.approx([1.5] * 10, rel=0.1)
    assert 2 < np.sqrt(np.mean(np.square(drifts))) < 10
    # Air weighs 1.247 kg/m^3 at 10 °C and 1.164 at 30 °C, and half a percent less 50 m up.
    assert 1110 < min(pascals) < max(pascals) - 30 < 1210


def test_the_imu_feels_a_lift_of_100_m_and_the_next_goes_down():
    rides = (Ride("lift", 20, 65), Ride("lift", 70, 85))
    walk = walk_of(duration=90, imu_rate=100, carry="hand", rides=rides, imu_errors=False)
    imu = walk.recording.imu
    up = np.einsum("ni,ni->n", imu.accel, walk.motion.attitude[:, 2]) - 9.7879  # at 22.3° N
    speed = walk.motion.velocity[0, 2] + cumulative_trapezoid(up, dx=0.01, initial=0)
    assert speed[[4000, 7750]] == pytest.approx([2.5, -2.5], abs=0.05)
    assert 0.85 < up[2200:2300].mean() < 0.95
    assert walk.ground[[1900, 6700, 8800], 2] == pytest.approx([0, 100, 75], abs=0.01)
    assert np.ptp(walk.ground[2200:6300, :2], axis=0).max() < 0.01


def test_the_altimeter_follows_a_lift_between_doors():
    doors = ((15, 60), (75, -45))
    walk = walk_of(duration=90, rides=(Ride("lift", 22, 67),), doors=doors, barometer_errors=False)
    pressure, time = walk.recording.pressure, walk.recording.imu.time
    assert pressure.pressure[85] - pressure.pressure[70] == pytest.approx(60, abs=1)
    altimeter = Altimeter()
    altimeter.add(pressure)
    rise = altimeter.between(np.full(len(time), time[0]), time).rise
    assert abs(rise - walk.ground[:, 2]).max() < 1


def test_the_command_writes_the_readings(tmp_path):
    flags = "--duration 12 --barometer --door 3:-40 --ride lift:2:12 --outage 2:12"
    assert main(["simulate", "-o", str(tmp_path), *flags.split()]) == 0
    header, *rows = (tmp_path / "barometer.csv").read_text().splitlines()
    made = walk_of(duration=12, doors=((3, -40),), rides=(Ride("lift", 2, 12),)).recording.pressure
    assert header == "time,pressure"
    table = np.loadtxt(rows, delimiter=",")
    assert np.allclose(table, np.column_stack([made.time, made.pressure]), rtol=0, atol=1e-3)
