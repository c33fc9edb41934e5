"""Pedestrian dead reckoning (PDR), (1)-(3) and (27). No I/O.

`dead_reckoner` is the way in. `segmenter` and `track_builder` chain the stages in the sub-packages.
"""
