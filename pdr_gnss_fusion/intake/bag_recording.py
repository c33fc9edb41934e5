"""A bag of ROS 1 or 2 as a recording. Topics are found by their type."""

from bisect import bisect
from pathlib import Path

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.imu import ImuSamples
from pdr_gnss_fusion.base.wording import counted
from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag import driver_messages as kinds
from pdr_gnss_fusion.formats.bag.aiding_messages import AIDING_TOPICS
from pdr_gnss_fusion.formats.bag.imu_bytes import as_samples
from pdr_gnss_fusion.formats.bag.topics import Entry, Topics, read_topics
from pdr_gnss_fusion.formats.recording import Recording
from pdr_gnss_fusion.formats.ubx.payloads import track_from_pvts
from pdr_gnss_fusion.gnss.navigation import NavigationDecoder, Subframe
from pdr_gnss_fusion.gnss.orbits import Orbits
from pdr_gnss_fusion.intake.bag_aiding import BagAiding
from pdr_gnss_fusion.intake.bag_rtcm import BagRtcm
from pdr_gnss_fusion.intake.bag_topics import beside, named, only
from pdr_gnss_fusion.intake.clocks.bag_time import BagClock
from pdr_gnss_fusion.intake.epoch_order import in_order
from pdr_gnss_fusion.intake.rtk_fixes import rtk_fixes
from pdr_gnss_fusion.intake.sensor_pairing import Stream, paired

_GYRO, _ACCEL = slice(0, 3), slice(3, 6)  # of a reading


def read_bag(
    path: Path, config: Config, known: Orbits | None = None, *, has_rover: bool = False
) -> Recording:
    """Return what a bag holds, on GPS time. The IMU's samples are not screened yet.

    known: the orbits of the walk's other files. has_rover: they hold its receiver's measurements.
    """
    topics = read_topics(path)
    entries, warnings = topics.entries, topics.warnings
    wanted = (kinds.IMU, kinds.RAWX, kinds.ORBITS, kinds.SFRBX, kinds.RTCM, *AIDING_TOPICS.values())
    if not any(entries[kind] for kind in wanted):
        raise _nothing_in(path, warnings)
    orbits = Orbits()
    rtcm = BagRtcm(path, topics, config, orbits)
    imus, receivers = list(entries[kinds.IMU]), list(entries[kinds.RAWX])
    choices = [*receivers, *entries[kinds.RTCM]]
    receivers = receivers or ([] if has_rover else rtcm.rovers())
    imu_topic = named(path, "bag.imu_topic", config.bag.imu_topic, imus)
    gnss_topic = named(path, "bag.gnss_topic", config.bag.gnss_topic, choices)
    gnss_topic = gnss_topic or only(path, "bag.gnss_topic", beside(imu_topic, receivers))
    imus = [] if imu_topic else beside(gnss_topic, _measuring(path, topics, imus))
    raw_imus = [topic for topic in imus if topic.endswith("/data_raw")]  # REP-145
    imu_topic = imu_topic or only(path, "bag.imu_topic", raw_imus or imus)

    def of_receiver(kind: str) -> list[Entry]:
        nearest = beside(gnss_topic or imu_topic, list(entries[kind]))
        return sorted(entry for topic in nearest for entry in entries[kind][topic])

    for item in (item for entry in of_receiver(kinds.ORBITS) for item in entry.value):
        orbits.add(item)
    if gnss_topic in entries[kinds.RTCM]:
        entries[kinds.RAWX][gnss_topic] = rtcm.epochs(gnss_topic, known or Orbits())
    epochs = [entry for entry in entries[kinds.RAWX][gnss_topic] if entry.value is not None]
    if undated := len(entries[kinds.RAWX][gnss_topic]) - len(epochs):
        warnings.append(
            f"{path}: skipped {counted(undated, 'epoch')} from before the receiver knew the week"
        )
    subframes = _dated(of_receiver(kinds.SFRBX), epochs)
    decoder = NavigationDecoder()
    for time, subframe in subframes:
        for item in decoder.add(subframe, time):
            orbits.add(item)
    clock = BagClock(epochs, of_receiver(kinds.TIME_REFERENCE))
    aiding = BagAiding(path, topics, gnss_topic or imu_topic, clock, config)
    pvts = [entry.value for entry in of_receiver(kinds.NAV_PVT)]
    return Recording(
        imu=_imu(path, topics, imu_topic, clock),
        epochs=in_order(path, [entry.value for entry in epochs], warnings),
        orbits=orbits,
        receiver_track=track_from_pvts(pvts),
        subframes=subframes,
        warnings=warnings,
        odometry=aiding.odometry(has_imu=bool(imu_topic)),
        pressure=aiding.pressure(),
        known=aiding.known(),
        base=rtcm.base(gnss_topic, epochs, clock),
        rtk_fixes=rtk_fixes(pvts),
    )


def _imu(path: Path, topics: Topics, topic: str, clock: BagClock) -> ImuSamples | None:
    if not topic:
        return None
    imus = topics.entries[kinds.IMU]
    warnings: list[str] = []
    samples = as_samples(clock.imu(imus[topic], warnings))
    # Cameras such as the RealSense publish each sensor by itself.
    gyros = [name for name in imus if _turns(topics, name) and not _has(imus[name], _ACCEL)]
    if len(gyros := beside(topic, gyros)) == 1 and not _turns(topics, topic):
        turning = as_samples(clock.imu(imus[gyros[0]], []))
        assert turning.gyro is not None
        try:
            streams = Stream(samples.time, samples.accel), Stream(turning.time, turning.gyro)
            samples = paired(*streams, warnings)
        except InputError as error:
            raise InputError(f"{path}, {topic} and {gyros[0]}: {error}") from None
    elif topic in topics.without_gyro:
        samples = ImuSamples(samples.time, samples.accel, None)
    topics.warnings += [f"{path}: {warning}" for warning in warnings]
    return samples


def _measuring(path: Path, topics: Topics, imus: list[str]) -> list[str]:
    """Return the topics with an accelerometer and a gyroscope, or else with the first alone.

    Drivers also use the type for a bare orientation, as u-blox's does on `navheading`.
    """
    sensing = [topic for topic in imus if _has(topics.entries[kinds.IMU][topic], _ACCEL)]
    if imus and not sensing:
        topics.warnings.append(f"{path}: no acceleration is on {', '.join(sorted(imus))}")
    return [topic for topic in sensing if _turns(topics, topic)] or sensing


def _turns(topics: Topics, topic: str) -> bool:
    return topic not in topics.without_gyro and _has(topics.entries[kinds.IMU][topic], _GYRO)


def _has(entries: list[Entry], sensor: slice) -> bool:
    """Tell whether any reading is neither zero nor NaN."""
    return any(abs(value) > 0 for entry in entries for value in entry.value[sensor])


def _dated(subframes: list[Entry], epochs: list[Entry]) -> list[tuple[float, Subframe]]:
    """Give each subframe the time of the epoch before it, or else of the first."""
    if not epochs:
        return []
    orders = [entry.order for entry in epochs]
    dated = [
        (epochs[max(bisect(orders, entry.order) - 1, 0)].value.time, entry.value)
        for entry in subframes
    ]
    return sorted(dated, key=lambda pair: pair[0])


def _nothing_in(path: Path, warnings: list[str]) -> InputError:
    if warnings:
        return InputError(f"{'; '.join(warnings)}; copy the bag again, or record anew")
    return InputError(
        f"{path} has no messages of the types {kinds.IMU}, {kinds.RAWX}, {kinds.DGNSS_RAWX} or "
        f"{kinds.RTCM}; "
        "record the IMU or the odometry, and the receiver with RXM-RAWX and RXM-SFRBX enabled"
    )
