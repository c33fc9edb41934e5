"""The fixed-lag smoother of `auto`: minutes of steps and raw GNSS in one fit. No I/O."""
