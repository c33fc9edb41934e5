"""Checks that keep faulty IMU samples and clocks from the estimators. No I/O."""
