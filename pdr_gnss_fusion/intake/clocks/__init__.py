"""The relations between the clocks of the host, the IMU and GPS.

From the IMU's stamps alone:  `stamp_repair`, with `bursts`, `clock_steps` and `stamp_order`.
From its motion and Doppler:  `imu_gnss_agreement` (by `coarse_lag`, to a second) and `lag_viterbi`
                              (by `fine_lag`, to a hundredth); `time_alignment` and `recorded_lag`
                              apply them to a file, and `live_lag` to a stream.
From when messages arrive:    `host_clock` and `restamper` in nodes and bags; `receiver_clock`,
                              `sample_clock` and `wall_clock` in the drivers.
For epochs and odometry:      `jump_gate` keeps corrupt stamps out.
"""
