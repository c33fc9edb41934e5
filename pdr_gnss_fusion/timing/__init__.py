"""The relations between the clocks of the host, the IMU and GPS. No I/O."""
