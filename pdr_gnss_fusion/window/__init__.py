"""The fixed-lag smoother of `auto`, or "long window": minutes of steps and raw GNSS in one fit.

`live` and `offline` drive it, and docs/long-window.md gives its equations. No I/O.
"""
