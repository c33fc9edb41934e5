"""The quality of service of every topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_BACKLOG = 20000  # messages: 20 s of a 100 Hz IMU that is replayed ten times as fast

OUTPUT = QoSProfile(depth=100)
STREAM = QoSProfile(depth=_BACKLOG)  # every message counts, however far behind its reader is
BEST_EFFORT_STREAM = QoSProfile(depth=_BACKLOG, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED_FROM_MANY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
