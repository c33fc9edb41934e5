import gzip
import re
import zipfile

import numpy as np
import pytest
from support.aid_tables import POSES, poses, save, twists
from support.gnss_logger import UNIX
from support.tables import HEADER, columns, table

from pdr_gnss_fusion import api
from pdr_gnss_fusion.base.rotation import from_quaternion, to_quaternion
from pdr_gnss_fusion.odometry.reckoner import OdometryReckoner
from pdr_gnss_fusion.pdr.step import Motion


def assert_poses(recording, rows):
    odometry = recording.odometry
    np.testing.assert_allclose(odometry.time, rows[:, 0], rtol=0, atol=1e-4)
    np.testing.assert_allclose(odometry.pose[:, :3], rows[:, 1:4], rtol=0, atol=1e-4)
    alike = np.abs(np.sum(odometry.pose[:, 3:] * rows[:, 4:], axis=1))
    np.testing.assert_allclose(alike, 1, atol=1e-5)


def assert_twists(recording, rows):
    odometry = recording.odometry
    np.testing.assert_allclose(odometry.time, rows[:, 0], rtol=0, atol=1e-4)
    np.testing.assert_allclose(odometry.twist[:, [0, 5]], rows[:, 1:], rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("header", "separator", "order"),
    [
        (POSES, ",", range(8)),
        ("", " ", range(8)),
        ("# timestamp tx ty tz qx qy qz qw", " ", range(8)),
        ("Rate;10\nq.w;q.x;q.y;q.z;Pos X [m];Pos Y [m];Pos Z [m];t", ";", [7, 4, 5, 6, 1, 2, 3, 0]),
    ],
)
def test_poses(load, folder, turning, header, separator, order):
    rows = poses(turning)
    text = table(rows[:, order], header, separator)
    (folder / "any.txt").write_text(re.sub(r"\.(?=\d)", ",", text) if separator == ";" else text)
    recording = load()
    assert_poses(recording, rows)
    assert np.isnan(recording.odometry.twist).all()
    assert not recording.warnings


@pytest.mark.parametrize(
    ("name", "factor", "told"),
    [("yaw", 1, 0), ("theta (°)", 180 / np.pi, 0), ("yaw", 180 / np.pi, 1)],
)
def test_level_poses(load, folder, turning, name, factor, told):
    rows = poses(turning)
    rows[:, 3] = 0
    yaw = np.angle(np.exp(1j * turning.heading[::10])) * factor
    save(folder / "wheels.csv", np.column_stack([rows[:, :3], yaw]), f"time,x,y,{name}")
    recording = load()
    assert_poses(recording, rows)
    assert sum("read in degrees" in warning for warning in recording.warnings) == told


@pytest.mark.parametrize(
    ("header", "factors", "told"),
    [
        ("time,vx,wz", (1, 1), 0),
        ("t,v,omega", (1, 1), 0),
        ("Time (s),Speed (km/h),Yaw rate (deg/s)", (3.6, 180 / np.pi), 0),
        ("stamp,linear.x,angular.z\ns,mm/s,rad/s", (1000, 1), 0),
        ("time,speed_mps,yaw_rate_dps", (1, 180 / np.pi), 0),
        ("time,vx,wz", (1, 180 / np.pi), 1),
    ],
)
def test_twists(load, folder, turning, header, factors, told):
    rows = twists(turning)
    save(folder / "car.csv", rows * (1, *factors), header)
    recording = load()
    assert_twists(recording, rows)
    assert len(recording.warnings) == told


@pytest.mark.parametrize("headed", [True, False])
def test_a_dump_of_ros_messages(load, folder, turning, headed):
    rows, speeds, lines = poses(turning), twists(turning), []
    for (time, *pose), (_, vx, wz) in zip(rows.tolist(), speeds.tolist(), strict=True):
        seconds, nanoseconds = divmod(round((time + UNIX) * 1e6) * 1000, 10**9)
        values = [*pose, *[0.0] * 36, vx, 0.25, 0, 0, 0, wz, *[0.0] * 36]
        stamps = f"{seconds + 1}000000000,{seconds}{nanoseconds:09}" if headed else None
        lines.append(f"{stamps or f'{seconds},{nanoseconds}'},odom,base,{str(values)[1:-1]}\n")
    names = ["header.stamp", "header.frame_id", "child_frame_id"]
    for part, members in (
        ("pose", ("position.x", "position.y", "position.z", *(f"orientation.{a}" for a in "xyzw"))),
        ("twist", [f"{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"]),
    ):
        names += [f"{part}.{part}.{member}" for member in members]
        names += [f"{part}.covariance{number}" for number in range(36)]
    heading = "%time," + ",".join(f"field.{name}" for name in names) + "\n"
    (folder / "dump.csv").write_text(heading * headed + "".join(lines))
    recording = load()
    assert_poses(recording, rows)
    assert_twists(recording, speeds)
    assert (recording.odometry.twist[:, 1] == 0.25).all()


def test_packed_files_and_parts_of_one_log(load, folder, turning):
    rows = twists(turning)
    first, second = (table(part, "time,vx,wz").encode() for part in np.split(rows, [400]))
    with zipfile.ZipFile(folder / "logs.zip", "w") as archive:
        archive.writestr("b.csv.gz", gzip.compress(first))
        archive.writestr("a.csv", second)
    assert_twists(load(), rows)


def test_rows_are_put_in_order_and_faulty_ones_are_counted(load, folder, turning):
    rows = twists(turning)
    spoilt = np.vstack([rows[:50], rows[49:], np.add(rows[300:320], 0.05), rows[:1] * (0, 1, 1)])
    spoilt[[10, 11]] = spoilt[[11, 10]]
    spoilt[20, 1] = np.nan
    save(folder / "odometry.csv", spoilt, "time,vx,wz")
    recording = load()
    assert_twists(recording, np.delete(rows, 20, axis=0))
    for part in ("value (row 21)", "20 rows whose stamps go back", "stamp (row 51)", "far from"):
        assert part in recording.warnings[0]


def test_a_counter_needs_the_offset_or_an_imu_on_the_same_counter(load, folder, turning):
    rows, zero = twists(turning), turning.recording.imu.time[0] - 70
    save(folder / "odometry.csv", (rows - (zero, 0, 0)) * (1000, 1, 1), "time,vx,wz")
    with pytest.raises(api.InputError, match=r"odometry\.csv.*overlap.*odometry\.time_offset"):
        load()
    assert_twists(load(odometry__time_offset=zero), rows)
    save(folder / "imu.csv", columns(turning.recording.imu) - np.eye(7)[0] * zero, HEADER)
    recording = load(imu__time_offset=zero)
    assert_twists(recording, rows)
    assert "in place of the IMU" in recording.warnings[-1]


@pytest.mark.parametrize(
    ("header", "spoil", "cause"),
    [
        ("time,vx,wz", lambda rows: rows[::30], "comes at 0.33 Hz"),
        ("time,vx,wz", lambda rows: rows * (1, 1000, 1), "usual speed is .* state the unit"),
        ("time,vx,wz", lambda rows: rows * (1, np.nan, 1), "fewer than 2 rows are usable"),
        ("time,vx,wz", lambda rows: rows + np.array([7200, 0, 0]), "do not overlap"),
        ("time,vx", lambda rows: rows[:, :2], "time,vx,wz"),
        (POSES, lambda rows: np.pad(rows, [(0, 0), (0, 5)], constant_values=2), "row 1: the quat"),
    ],
)
def test_faults_are_refused(load, folder, turning, header, spoil, cause):
    path = save(folder / "odometry.csv", spoil(twists(turning)), header)
    with pytest.raises(api.InputError, match=rf"odometry\.csv.*{cause}"):
        load(path)


def test_a_faulty_table_that_only_lies_in_the_folder_is_left_out(load, folder, turning):
    path = save(folder / "poses.csv", poses(turning)[::30], POSES)
    recording = load()
    assert recording.odometry is None
    assert recording.warnings[0].startswith(f"the odometry is left out: {path}")


def test_a_cameras_axes_are_refused_until_the_vertical_is_named(load, folder, turning):
    rows = poses(turning)
    optical = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    attitudes = optical @ np.array([from_quaternion(row) for row in rows[:, 4:]])
    turned = np.column_stack([rows[:, 0], rows[:, 1:4] @ optical.T, to_quaternion(attitudes)])
    save(folder / "odometry.tum", turned, "", " ")
    with pytest.raises(api.InputError, match=r"z is not up; set input\.odometry_up=-y"):
        load()
    assert_poses(load(input__odometry_up="-y"), rows)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("groundtruth.txt", ""),
        ("odom_gt.tum", ""),
        ("reference.csv", POSES.replace(",", " ")),
        ("poses.txt", "# ground truth trajectory"),
        ("track.tum", "# timestamp tx ty tz qx qy qz qw\n# GPS time; ENU from 22.3 114.2 5.0"),
    ],
)
def test_a_truth_is_never_taken_for_odometry(load, folder, turning, name, header):
    path = save(folder / name, poses(turning), header, " ")
    for recording in load(), load(path):
        assert recording.odometry is None
        assert [warning.partition(", which")[0] for warning in recording.warnings] == [
            f"skipped {path}"
        ]


def test_of_several_tables_the_named_one_wins_and_then_the_one_called_odometry(
    load, folder, turning
):
    wheels = save(folder / "odometry.csv", twists(turning), "time,vx,wz")
    lidar = save(folder / "lidar.csv", poses(turning), POSES)
    assert_twists(load(), twists(turning))
    assert_poses(load(lidar), poses(turning))
    with pytest.raises(api.InputError, match="both hold odometry"):
        load(lidar, wheels)


def test_a_faulty_imu_does_not_stop_odometry(load, folder, turning):
    save(folder / "odometry.csv", twists(turning), "time,vx,wz")
    save(folder / "imu.csv", columns(turning.recording.imu)[::50], HEADER)
    recording = load()
    assert (recording.imu, len(recording.odometry)) == (None, len(twists(turning)))
    assert "the IMU is left out" in recording.warnings[0]


def footfalls(start):
    """Twenty steps east, a pause of 9 s, and twenty at a run north."""
    time = start + np.append(5 + 0.5 * np.arange(20), 23.5 + 0.3 * np.arange(20))
    place = np.cumsum(np.repeat([0.7, 1.2j], 20))
    return np.column_stack([time, np.repeat([0.7, 1.2], 20), place.real, place.imag])


def test_steps_become_poses_without_gaps_or_jumps(load, folder, turning):
    rows = footfalls(turning.recording.imu.time[0])
    save(folder / "steps.csv", rows, "time,length,east,north")
    odometry, reckoner = load().odometry, OdometryReckoner(api.Config())
    assert np.diff(odometry.time).max() <= 1
    standing = (odometry.time > rows[19, 0]) & (odometry.time < rows[20, 0] - 0.6)
    assert (odometry.pose[standing] == (14, 0, 0, 0, 0, 0, 1)).all()
    steps = reckoner.add(odometry) + reckoner.finish()
    assert {step.motion for step in steps} == {Motion.ODOMETRY}
    np.testing.assert_allclose(steps[-1].position, (14, 24), atol=1e-6)
    assert not +reckoner.dropped


def test_steps_replace_an_imu_only_when_they_are_named(load, folder, turning):
    imu = turning.recording.imu
    path = save(folder / "steps.csv", footfalls(imu.time[0]), "time,length,east,north")
    save(folder / "imu.csv", columns(imu), HEADER)
    beside = load()
    assert beside.odometry is None
    assert "give the steps by name" in beside.warnings[0]
    assert load(path).odometry.pose[-1, 1] == pytest.approx(24)
