# RTCM 3 bytes, as rtcm_msgs lays them out.
std_msgs/Header header
uint8[] message
