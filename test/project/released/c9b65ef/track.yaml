# The settings of track.csv
/**:
  ros__parameters:
    # How positions are found. [spp, opt, tc, aime-tc, pa-tc, auto]
    method: "auto"
    # Serial port of the u-blox receiver.
    device: "/dev/ttyACM0"

    input:
      # The table's columns in order, as in ax,ay,az,gx,gy,gz,-,time; a dash skips one.
      columns: ""
      # Unit of the table's time column. [auto, s, ms, 100us, us, ns]
      time_unit: "auto"
      # Sample rate of a table that is timed by a count. 0: as its title says. [0 to 5000 Hz]
      rate: 0.0
      # Order of a slashed date's parts. [auto, dmy, mdy, ymd]
      date_order: "auto"
      # Clock of the table's stamps. A counter is placed by matching its motion to the GNSS. [auto, gps, utc, counter]
      time_scale: "auto"
      # Download the day's orbits, as --fetch-orbits does.
      fetch_orbits: false
      # Addresses to try in turn; {year}, {yy} and {day} of the year are filled in.
      orbit_address: "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/BRDC00IGS_R_{year}{day}0000_01D_MN.rnx.gz https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/BRDC00WRD_S_{year}{day}0000_01D_MN.rnx.gz"
      # Folder for fetched orbits; empty: ~/.cache/pdr_gnss_fusion.
      orbit_cache: ""
      # Time allowed for one day's orbits. [0.1 to 3600 s]
      orbit_timeout: 60.0

    bag:
      # The IMU's topic, where a bag has several.
      imu_topic: ""
      # The topic of RXM-RAWX, where a bag has several.
      gnss_topic: ""

    imu:
      # Taken off the gyroscope. [-0.5 to 0.5 rad/s]
      gyro_bias: [0.0, 0.0, 0.0]
      # Taken off the accelerometer. [-3 to 3 m/s^2]
      accel_bias: [0.0, 0.0, 0.0]
      # Added to the stamps of the IMU. [s]
      time_offset: 0.0
      # Unit of the accelerometer; m/s means increments. auto: as a table says, else m/s^2. [auto, m/s^2, g, mg, ft/s^2, m/s]
      accel_unit: "auto"
      # Unit of the gyroscope; rad and deg mean increments. auto: as a table says, else rad/s. [auto, rad/s, deg/s, mrad/s, mdeg/s, rad, deg]
      gyro_unit: "auto"
      # Accelerometer units per raw count. [1e-09 to 1000000]
      accel_scale: 1.0
      # Gyroscope units per raw count. [1e-09 to 1000000]
      gyro_scale: 1.0
      # Logged axes that make right-handed x, y, z, as in y,x,-z.
      accel_axes: "x,y,z"
      # The same for the gyroscope.
      gyro_axes: "x,y,z"
      # Use the samples as they are even if they look wrong.
      trust: false

    gnss:
      # Satellites below this are left out. [0 to 60 deg]
      elevation_mask: 10.0

    noise:
      # Code noise of a clear signal, (7). [0.05 to 100 m]
      pseudorange: 1.0
      # Doppler noise of a clear signal, (11). [0.01 to 10 m/s]
      range_rate: 0.05
      # Loss of C/N0 that makes both ten times larger. [5 to 1000 dB]
      cn0_decade: 20.0

    pdr:
      # Height of the walker. [0.8 to 2.5 m]
      body_height: 1.72
      # Factor on the length of every step. [0.5 to 2]
      step_scale: 1.0

    window:
      # Length of the window. [5 to 120 s]
      length: 8.0
      # th1 of (18): widest span of residuals. [0.1 to 1000 m]
      max_range: 6.0
      # th2 of (18): their largest deviation. [0.02 to 1000 m]
      max_deviation: 1.5
      # Fewest steps in a window that gives verdicts. [2 to 200]
      min_steps: 10
      # Shortest walk in such a window. [0.5 to 100 m]
      min_distance: 5.0

    filter:
      # Longest wait for a late step, epoch or mask. [2 to 60 s]
      max_wait: 3.0
      # The antenna, from the IMU, along the axes of the IMU. [-10 to 10 m]
      antenna_offset: [0.0, 0.0, 0.0]
      # c0 of (32): full weight below this. Not for auto. [0.5 to 2.5 deviations]
      igg_c0: 1.5
      # c1 of (32): no weight above this. Not for auto. [3 to 20 deviations]
      igg_c1: 4.0
      # Length of the window of (34), for aime-tc. [1 to 300 s]
      aime_window: 10.0
      # False-alarm rate of (33), for aime-tc. [1e-12 to 0.5]
      aime_false_alarm: 0.001

    ros:
      # The Earth-centred, Earth-fixed frame.
      earth_frame: "/earth"
      # The frame of the fused pose: east, north, up.
      map_frame: "map"
      # The frame of dead reckoning.
      odom_frame: "odom"
      # The frame that moves and turns with the IMU.
      base_frame: "base_link"
      # If given, static tf from the IMU to this frame replaces filter.antenna_offset.
      antenna_frame: ""
      # Broadcast the transform from earth to map.
      publish_earth_tf: true
      # Broadcast the transform from map to odom.
      publish_map_tf: true
      # Broadcast the transform from odom to base_link.
      publish_odom_tf: true
      # Origin of the map: latitude, longitude, ellipsoidal height. Zeros mean the first fix. [-1000 to 10000 deg, deg, m]
      datum: [0.0, 0.0, 0.0]
      # Rate of odometry and tf, at most that of the IMU. [1 to 200 Hz]
      odometry_rate: 20.0
      # Most points in a path; one a second. [2 to 100000]
      path_length: 1000
      # Orbits: a RINEX navigation file, or a folder of them.
      navigation_file: ""

    icm20602:
      # The bus: /dev/spidevB.C or /dev/i2c-B.
      device: "/dev/spidev0.0"
      # I2C address: 104 is 0x68, 105 is 0x69. [104, 105]
      address: 104
      # Clock of the SPI bus. [100000 to 10000000 Hz]
      spi_speed: 1000000
      # Samples a second. [50, 100, 125, 200, 250, 500 Hz]
      rate: 100
      # Range of the accelerometer. [2, 4, 8, 16 g]
      accel_range: 16
      # Range of the gyroscope. [250, 500, 1000, 2000 deg/s]
      gyro_range: 2000
      # Low-pass filter; keep it under half the rate. [10, 20, 41, 92, 176 Hz]
      bandwidth: 41

    ublox:
      # Speed that the receiver's UART is set to; USB ignores it. [4800 to 921600 bit/s]
      baud: 38400
      # Epochs a second. [1 to 20 Hz]
      rate: 1.0
      # Set the messages, signals and rate, in RAM only.
      configure: true
      # File to which the receiver's bytes are added; empty for none.
      raw_log: ""
      # File that keeps orbits over a restart; auto: in ROS_HOME; empty for none.
      orbit_cache: "auto"
      # The time pulse, such as /sys/class/pps/pps0; auto: find it; empty for none.
      pulse: "auto"
      # From an epoch to the first byte of its RXM-RAWX; a time pulse measures it. [0 to 1 s]
      latency: 0.04
