"""The sensor's attitude from the IMU alone, and its motion in the levelled frame."""
