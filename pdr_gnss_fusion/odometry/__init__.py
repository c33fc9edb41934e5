"""Odometry in place of steps: from wheels, legs, a lidar or a camera. No I/O."""
