"""A simulated walker, sensors and street."""
