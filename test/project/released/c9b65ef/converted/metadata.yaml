rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 16000000000
  files:
  - duration:
      nanoseconds: 16000000000
    message_count: 514
    path: converted.mcap
    starting_time:
      nanoseconds_since_epoch: 1707271782000000000
  message_count: 514
  relative_file_paths:
  - converted.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1707271782000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 17
    topic_metadata:
      name: /time_reference
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1000\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: sensor_msgs/msg/TimeReference
      type_description_hash: 
        RIHS01_dd66e84cf40bbb5d5a40472e6ecf2675a031334d4c426abdb2ad41801a8efc99
  - message_count: 62
    topic_metadata:
      name: /rxmsfrb
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1000\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: ublox_msgs/msg/RxmSFRBX
      type_description_hash: 
        RIHS01_1e31bf36fdb49312d935dd16996c1123640d09f588f9180118113423b054c57a
  - message_count: 17
    topic_metadata:
      name: /rxmraw
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1000\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: ublox_msgs/msg/RxmRAWX
      type_description_hash: 
        RIHS01_f21d47a926b47b16828039de7943688167459c8a75c2219e7252c1522ee12193
  - message_count: 17
    topic_metadata:
      name: /navpvt
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1000\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: ublox_msgs/msg/NavPVT
      type_description_hash: 
        RIHS01_ef0f0118d33da08a0d5e8e7caf6b9337177d4a90ede2dd43fdcc605c14fe5ff9
  - message_count: 401
    topic_metadata:
      name: /imu/data_raw
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 1000\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  version: 8
