"""The window optimiser and the spatial consistency check, (4)-(18). No I/O."""
