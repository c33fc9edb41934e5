# One step, or up to a second without one. Each starts exactly where the one before ends.
# One that does not begins a new track, with a new origin and yaw.

# The stamp is the end of the step, on the clock of the IMU. The frame is the track's own:
# level, with z up, and an arbitrary origin and yaw that drift slowly.
std_msgs/Header header
builtin_interfaces/Time start
float64 gps_time                      # s since 1980-01-06 of the end; NaN without a time reference

uint8 MOTION_UNKNOWN = 0              # steps do not describe it: a gap, a vehicle, a shuffle
uint8 MOTION_WALKING = 1              # one step, which ends at a footfall
uint8 MOTION_STANDING = 2             # no steps, though the arm may move
uint8 motion

float64 length                        # m; 0 unless walking
float64 heading                       # rad, direction of travel, anticlockwise from x
float64 heading_sd                    # rad, of the heading against the sensor's orientation
geometry_msgs/Pose pose               # the walker's position and the sensor's orientation at the end
geometry_msgs/Vector3 gyro_bias       # rad/s along the sensor's axes: what is left after imu.gyro_bias
bool swinging                         # the sensor is on a limb that swings
bool still                            # the sensor itself neither turned nor shook
