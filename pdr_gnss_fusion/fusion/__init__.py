"""The output filter of `auto`, and what the paper's filter shares with it. No I/O.

That is the ordering of streams, IMU preintegration and the Kalman update.
"""
