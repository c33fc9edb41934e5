"""Odometry, air pressure and known positions: from files and settings to a recording."""
