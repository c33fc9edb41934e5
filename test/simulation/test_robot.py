import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.simulation.walk import Ride, Scenario, simulate, write_walk


def drive(odometry="wheels", **options):
    return simulate(Scenario(**{"odometry": odometry, "gnss_rate": 0.1, **options}))


def wheels(walk):
    odometry = walk.recording.odometry
    return odometry.time - odometry.time[0], odometry.twist[:, 0], odometry.twist[:, 5]


def level(points):
    return points[:, 0] + 1j * points[:, 1]


@pytest.mark.parametrize("speed", [0.3, 1.2, 15])
def test_clean_wheels_add_up_to_the_antennas_truth(speed):
    walk = drive(speed=speed, duration=240, odometry_errors=False, antenna_offset=(1, -0.5, 1.2))
    time, forward, turning = wheels(walk)
    facing = np.exp(1j * (walk.heading[0] + cumulative_trapezoid(turning, time, initial=0)))
    antenna = cumulative_trapezoid(forward * facing, time, initial=0) + (1 - 0.5j) * facing
    truth = (walk.truth.ecef() - walk.frame.origin) @ walk.frame.axes.T
    assert abs(antenna[::2] + level(walk.ground)[0] - level(truth)).max() < 0.05
    assert np.allclose(truth[:, 2], 1.5, atol=1e-3)
    assert walk.recording.imu is None


@pytest.mark.parametrize(("speed", "pivots"), [(1.2, True), (12, False)])
def test_it_halts_reverses_and_turns(speed, pivots):
    walk = drive(speed=speed, duration=300, odometry_errors=False)
    time, forward, turning = wheels(walk)
    assert abs(forward[time <= 8]).max() < 1e-6
    assert forward.max() == pytest.approx(speed, rel=0.01)
    assert forward.min() < -0.5
    assert (abs(forward[time > 20]) < 1e-6).sum() > 5 * 20
    assert (abs(turning[abs(forward) < 1e-3]).max() > 0.5) == pivots
    assert abs(turning[forward > 1]).max() > 0.4
    assert np.linalg.norm(walk.motion.acceleration, axis=1).max() < 3.5


@pytest.mark.parametrize(("speed", "standing"), [(0.2, 8), (3, 0), (8, 8), (30, 0)])
def test_it_keeps_to_the_streets(speed, standing):
    walk = drive(speed=speed, standing=standing, duration=1500, odometry_rate=2, street="deep")
    cells = walk.city.cell(walk.city.to_street(walk.ground)[:, :2]) % len(walk.city.heights)
    assert not walk.city.heights[cells[:, 0], cells[:, 1]].any()


def test_on_a_hill_wheels_measure_along_the_slope():
    walk = drive(speed=5, hill=0.2, stops=False, odometry_errors=False)
    time, forward, _ = wheels(walk)
    moves = np.diff(walk.ground, axis=0)
    rolled = cumulative_trapezoid(forward, time)[-1]
    assert rolled == pytest.approx(np.linalg.norm(moves, axis=1).sum(), rel=2e-4)
    assert rolled > 1.005 * abs(level(moves)).sum()
    assert np.ptp(walk.ground[:, 2]) > 15


@pytest.mark.parametrize("rate", [3, 200])
def test_clean_poses_are_the_body_seen_from_its_start(rate):
    walk = drive("poses", duration=60, speed=3, hill=0.1, odometry_rate=rate, odometry_errors=False)
    pose, back = walk.recording.odometry.pose, Rotation.from_euler("z", -walk.heading[0])
    assert len(pose) == 60 * rate + 1
    assert np.allclose(pose[:, :3], back.apply(walk.ground - walk.ground[0]), atol=1e-6)
    attitude = back.as_matrix() @ walk.motion.attitude
    assert np.allclose(Rotation.from_quat(pose[:, 3:]).as_matrix(), attitude, atol=1e-6)


def test_the_errors_have_their_stated_sizes():
    found = []
    for seed in range(12):
        options = {"seed": seed, "duration": 60, "speed": 6, "stops": False}
        _, forward, turning = wheels(drive(**options, odometry_errors=False))
        _, speed, rate = wheels(drive(**options))
        gain, bias = np.polyfit(turning, rate, 1)
        noise = np.diff(rate - gain * turning).std() / np.sqrt(2 * 20)
        found.append([speed.sum() / forward.sum() - 1, gain - 1, *np.degrees([bias, noise])])
    assert np.sqrt(np.mean(np.square(found), axis=0)) == pytest.approx(
        [0.02, 0.02, 0.1, 0.05], rel=0.45
    )


@pytest.mark.parametrize("kind", ["wheels", "poses"])
def test_slipping_wheels_overstate_the_way(kind):
    def way(**options):
        odometry = drive(kind, duration=25, **options).recording.odometry
        poses = np.linalg.norm(np.diff(odometry.pose[:, :3], axis=0), axis=1)
        return poses.sum() if kind == "poses" else odometry.twist[:, 0].sum() / 20

    assert way(slips=((15, 20),)) - way() == pytest.approx(0.4 * 1.2 * 4.7, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "header"), [("wheels", "time,vx,wz"), ("poses", "time,x,y,z,qx,qy,qz,qw")]
)
def test_the_command_writes_odometry_in_place_of_an_earlier_imu(tmp_path, kind, header):
    assert main(["simulate", "-o", str(tmp_path), "--duration", "2", "--barometer"]) == 0
    flags = f"--duration 20 --odometry {kind} --odometry-rate 50 --speed 4 --hill 0.1 --slip 12:14"
    assert main(["simulate", "-o", str(tmp_path), *flags.split(), "--antenna", "1", "0", "1"]) == 0
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"odometry.csv", "gnss.ubx", "truth.csv", "simulated.txt"}
    first, *rows = (tmp_path / "odometry.csv").read_text().splitlines()
    options = {"odometry_rate": 50, "speed": 4, "hill": 0.1, "slips": ((12, 14),)}
    made = drive(kind, duration=20, **options).recording.odometry
    values = made.pose if kind == "poses" else made.twist[:, [0, 5]]
    assert first == header
    table = np.loadtxt(rows, delimiter=",")
    assert np.allclose(table, np.column_stack([made.time, values]), rtol=0, atol=1e-5)


def test_a_table_that_the_user_added_is_neither_removed_nor_replaced(tmp_path):
    write_walk(drive(duration=2), tmp_path)
    (tmp_path / "barometer.csv").write_text("mine")
    write_walk(drive(duration=2), tmp_path)
    with pytest.raises(InputError, match=r"barometer\.csv may be a real recording"):
        write_walk(drive(duration=2, barometer=True), tmp_path)
    assert (tmp_path / "barometer.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"odometry": "legs"}, "one of wheels, poses"),
        ({"speed": 5}, "choose its odometry"),
        ({"odometry": "poses", "speed": float("nan")}, "speed must be from 0.2 to 30"),
        ({"odometry": "poses", "hill": 10}, "slope must be from 0 to 0.3"),
        ({"odometry": "poses", "odometry_rate": 0}, "rate must be from 1 to 200"),
        ({"odometry": "poses", "slips": ((9, 3),)}, "a slip must end after"),
        ({"odometry": "poses", "rides": (Ride("bus"),)}, "no rides"),
        ({"doors": ((5, 40),)}, "only a barometer"),
        ({"duration": 900, "rides": (Ride("lift"),)}, "time in a lift"),
    ],
)
def test_impossible_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**options)
