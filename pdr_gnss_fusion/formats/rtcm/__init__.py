"""RTCM 3 (RTCM 10403.3). It is decoded here because pyrtcm is too slow, and rosdep lacks it."""
