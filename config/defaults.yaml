# Every parameter at its default. Copy the file, and keep only what you change.
# Written by `python test/support/parameter_reference.py`.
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
      # The axis that points up in a table of poses. A camera's optical frame has -y. [z, -z, y, -y, x, -x]
      odometry_up: "z"
      # Where the walk began, as --start: LAT,LON[,HEIGHT above the WGS-84 ellipsoid].
      start: ""
      # A file of positions known at given times, as --known.
      known: ""
      # A base station's file or folder, as --base; several, one a line.
      base: ""
      # Where its antenna is, as --base-position: LAT,LON,HEIGHT. Empty: as the base states.
      base_position: ""
      # The day of an RTCM 3 stream, as YYYY-MM-DD, where nothing else tells its week.
      date: ""
      # Download the day's orbits, as --fetch-orbits does.
      fetch_orbits: false
      # Addresses to try in turn; {year}, {yy} and {day} of the year are filled in.
      orbit_address: "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/BRDC00IGS_R_{year}{day}0000_01D_MN.rnx.gz https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/BRDC00WRD_S_{year}{day}0000_01D_MN.rnx.gz https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/BRDC00WRD_R_{year}{day}0000_01D_MN.rnx.gz https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/BRDC00WRD_U_{year}{day}0000_01D_MN.rnx.gz https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/brdc{day}0.{yy}n.Z"
      # Folder for fetched orbits; empty: ~/.cache/pdr_gnss_fusion.
      orbit_cache: ""
      # Time allowed for one day's orbits. [0.1 to 3600 s]
      orbit_timeout: 60.0

    bag:
      # The IMU's topic, where a bag has several.
      imu_topic: ""
      # The topic of RXM-RAWX or RTCM 3, where a bag has several.
      gnss_topic: ""
      # The topic of a base's RTCM 3, or none. Empty: the likeliest.
      base_topic: ""
      # The odometry's topic, or none. Empty: the likeliest.
      odometry_topic: ""
      # The barometer's topic, or none. Empty: the likeliest.
      pressure_topic: ""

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

    odometry:
      # Which part of the odometry counts. auto: the twist until the pose is seen to move. [auto, pose, twist]
      use: "auto"
      # Added to the odometry's stamps. [s]
      time_offset: 0.0

    barometer:
      # Of the air, at sea level. Each 3 K too few make climbs 1% short. [-60 to 60 °C]
      temperature: 15.0

    gnss:
      # Satellites below this are left out. [0 to 60 deg]
      elevation_mask: 10.0
      # Systems to use, of GPS, Galileo, BeiDou, QZSS and GLONASS. Empty: all.
      systems: ""
      # Bands to use, of L1, L2, L5, B1C and B3I, in every system. Empty: all.
      bands: ""
      # Satellites to leave out, as in G07,C12.
      exclude: ""
      # Take the receiver's RTK-fixed solutions in NAV-PVT as known positions.
      use_rtk_fixes: false

    noise:
      # Code noise of a clear signal, (7). auto learns it from this guess. [0.05 to 100 m]
      pseudorange: 1.0
      # Its Doppler noise, (11), which auto learns too. [0.01 to 10 m/s]
      range_rate: 0.05
      # Loss of C/N0 that makes both ten times larger in (7) and (11). [5 to 1000 dB]
      cn0_decade: 20.0

    pdr:
      # Height of the walker. [0.8 to 2.5 m]
      body_height: 1.72
      # Factor on the length of every step. [0.5 to 2]
      step_scale: 1.0

    window:
      # Length of the window. [5 to 120 s]
      length: 20.0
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
      # The antenna's lever arm: from the IMU along its axes, or from the body of the odometry. [-10 to 10 m]
      antenna_offset: [0.0, 0.0, 0.0]
      # c0 of (32): full weight below this. [0.5 to 2.5 deviations]
      igg_c0: 1.5
      # c1 of (32): no weight above this. [3 to 20 deviations]
      igg_c1: 4.0
      # Length of the window of (34). [1 to 300 s]
      aime_window: 10.0
      # False-alarm rate of (33). [1e-12 to 0.5]
      aime_false_alarm: 0.001

    ros:
      # What tells the motion: steps found in imu/data_raw, or a robot's odometry on odom. [imu, odometry]
      motion_source: "imu"
      # The Earth-centred, Earth-fixed frame.
      earth_frame: "/earth"
      # The frame of the fused pose: east, north, up.
      map_frame: "map"
      # The frame of dead reckoning.
      odom_frame: "odom"
      # The frame that moves and turns with the IMU, or the body of a robot.
      base_frame: "base_link"
      # A wearer's level frame, which faces the way of travel. Empty for none.
      footprint_frame: "base_footprint"
      # If given, static tf to this frame replaces filter.antenna_offset.
      antenna_frame: ""
      # Broadcast the transform from earth to map.
      publish_earth_tf: true
      # Broadcast the transform from map to odom.
      publish_map_tf: true
      # Broadcast the transform from odom to base_link.
      publish_odom_tf: true
      # How far ahead map to odom is dated, for look-ups at the present time. [0 to 10 s]
      transform_tolerance: 0.0
      # Origin of the map: latitude, longitude, ellipsoidal height. Zeros mean the first fix. [-1000 to 10000 deg, deg, m]
      datum: [0.0, 0.0, 0.0]
      # Rate of tf, and of odometry as far as its input comes so often. [1 to 200 Hz]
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
