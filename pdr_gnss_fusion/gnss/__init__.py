"""Satellite measurements, orbits and corrections. No I/O."""
