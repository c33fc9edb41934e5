rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 16000000000
  files:
  - duration:
      nanoseconds: 16000000000
    message_count: 682
    path: recorded.mcap
    starting_time:
      nanoseconds_since_epoch: 1707271782000000000
  message_count: 682
  relative_file_paths:
  - recorded.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1707271782000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 17
    topic_metadata:
      name: /time_reference
      offered_qos_profiles: []
      serialization_format: cdr
      type: sensor_msgs/msg/TimeReference
      type_description_hash: 
        RIHS01_dd66e84cf40bbb5d5a40472e6ecf2675a031334d4c426abdb2ad41801a8efc99
  - message_count: 17
    topic_metadata:
      name: /rxmraw
      offered_qos_profiles: []
      serialization_format: cdr
      type: ublox_msgs/msg/RxmRAWX
      type_description_hash: 
        RIHS01_f21d47a926b47b16828039de7943688167459c8a75c2219e7252c1522ee12193
  - message_count: 17
    topic_metadata:
      name: /navpvt
      offered_qos_profiles: []
      serialization_format: cdr
      type: ublox_msgs/msg/NavPVT
      type_description_hash: 
        RIHS01_ef0f0118d33da08a0d5e8e7caf6b9337177d4a90ede2dd43fdcc605c14fe5ff9
  - message_count: 401
    topic_metadata:
      name: /imu/data_raw
      offered_qos_profiles: []
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 2
    topic_metadata:
      name: /orbits
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_gnss_fusion/msg/Orbits
      type_description_hash: 
        RIHS01_39cf5e80fabece2e0d44b8a660fc37ae80fb406faebf7ffb71e3f9906280152a
  - message_count: 2
    topic_metadata:
      name: /glonass_orbits
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_gnss_fusion/msg/GlonassOrbits
      type_description_hash: 
        RIHS01_a2afee04044ba24c07f4483cfc267813933d4666d4b0459ca4697fd57f2cdf0e
  - message_count: 29
    topic_metadata:
      name: /pdr/steps
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_gnss_fusion/msg/Step
      type_description_hash: 
        RIHS01_46a6bb37ad0a66e3a3db36c2cbd2a937f0940f0fd5a245532d9d7442372c5a58
  - message_count: 73
    topic_metadata:
      name: /pdr/odometry
      offered_qos_profiles: []
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 17
    topic_metadata:
      name: /signal_mask
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_gnss_fusion/msg/SignalMask
      type_description_hash: 
        RIHS01_f843700148d11cd59e2516fb24416a23fdc651257ee28b815bb399f6b98c2e93
  - message_count: 17
    topic_metadata:
      name: /satellite_mask
      offered_qos_profiles: []
      serialization_format: cdr
      type: pdr_gnss_fusion/msg/SatelliteMask
      type_description_hash: 
        RIHS01_fcd57d513bb0daab158f48f529434de5182d23ad1d1e69bc7ea570c331777470
  - message_count: 17
    topic_metadata:
      name: /fix
      offered_qos_profiles: []
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 1
    topic_metadata:
      name: /datum
      offered_qos_profiles: []
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 72
    topic_metadata:
      name: /odometry
      offered_qos_profiles: []
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  version: 9
