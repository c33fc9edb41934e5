# An example to copy: a Raspberry Pi with an ICM-20602 on SPI and a ZED-F9P on USB.
# The same file serves the drivers, the processing nodes and `pdr-gnss run --config`.
/**:
  ros__parameters:
    device: /dev/ttyACM0 # a name under /dev/serial/by-id survives an unplug
    ublox:
      rate: 1.0 # epochs a second
      raw_log: "" # a file name keeps the receiver's bytes, for `pdr-gnss run`
    icm20602:
      device: /dev/spidev0.0 # or /dev/i2c-1
      rate: 100 # samples a second
    pdr:
      body_height: 1.72 # m; the walker's own
    filter:
      antenna_offset: [0.0, 0.0, 0.0] # m from the IMU to the antenna, along the axes of the IMU
