"""Pedestrian dead reckoning, (1)-(3) and (27). No I/O."""
