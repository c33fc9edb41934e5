# Derived the thresholds: pseudorange noise of 0.48 m in 733 satellite windows, from the window's residuals
# Derived the step scale: 391 steps, against the satellites
# Derived the gyroscope's bias: the filter, on which both halves of the walk agree
# Derived the accelerometer's bias: the filter, on which both halves of the walk agree
/**:
  ros__parameters:

    imu:
      # Taken off the gyroscope. [-0.5 to 0.5 rad/s]
      gyro_bias: [0.0041, -0.00137, -0.0111]
      # Taken off the accelerometer. [-3 to 3 m/s^2]
      accel_bias: [0.268, -0.033, -0.089]

    pdr:
      # Height of the walker. [0.8 to 2.5 m]
      body_height: 1.72
      # Factor on the length of every step. [0.5 to 2]
      step_scale: 1.073

    window:
      # Length of the window. [5 to 120 s]
      length: 20.0
      # th1 of (18): widest span of residuals. [0.1 to 1000 m]
      max_range: 2.88
      # th2 of (18): their largest deviation. [0.02 to 1000 m]
      max_deviation: 0.48
