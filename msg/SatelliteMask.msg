# The verdicts of the consistency check. There is one mask for every epoch.

std_msgs/Header header                # the stamp is the epoch in ROS time; there is no frame
float64 gps_time                      # s since 1980-01-06 of the epoch

uint8 STATUS_SOLVED = 0               # any other status means that there are no verdicts
uint8 STATUS_FILLING = 1              # the window does not span its length yet
uint8 STATUS_NO_STEPS = 2             # dead reckoning is missing, or does not describe the motion
uint8 STATUS_SHORT_TRACK = 3          # too few steps, or too short a track
uint8 STATUS_FEW_SATELLITES = 4
uint8 STATUS_NOT_CONVERGED = 5
uint8 status

SatelliteVerdict[] satellites         # those with an orbit, above the elevation mask
WindowFit fit                         # its path is empty unless the window is solved
