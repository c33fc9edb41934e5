"""The earth, map and odom frames of REP 105, and tf."""
