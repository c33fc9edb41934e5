# The dead-reckoned track as it was laid on the ranges of one window.

geometry_msgs/Point origin            # m, ECEF
geometry_msgs/Point[] path            # m east, north and up of the origin; the last is the newest
float64[9] position_covariance        # m^2 of the newest point: east, north, up; row-major
float64 rotation                      # rad, anticlockwise from the frame of the steps to east
float64 scale                         # factor on the length of the steps
float64[] clock_offsets               # m, newest epoch: GPS and QZSS, Galileo, BeiDou; NaN if absent
float64 clock_drift                   # m/s
