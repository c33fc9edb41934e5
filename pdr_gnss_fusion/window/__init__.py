"""The long window: minutes of steps, ranges, Doppler and carrier phase in one fit. No I/O."""
