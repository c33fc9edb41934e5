# What robot.launch.py runs on. Its `params_file` overrules single values, so copy only those.
# The same file serves `pdr-gnss run --config`. docs/robots.md explains it.
/**:
  ros__parameters:
    ros:
      motion_source: odometry
      antenna_frame: gnss_link # the robot's static tf must join this frame to its body
      datum: [0.0, 0.0, 0.0] # latitude, longitude and ellipsoidal height of `map`; zeros: the first fix
      odometry_rate: 20.0 # Hz, of map -> odom
      transform_tolerance: 0.1 # s by which map -> odom is dated ahead
    odometry:
      use: auto # or pose, or twist
      time_offset: 0.0 # s, added to the odometry's stamps
