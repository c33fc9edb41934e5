"""Drivers of the ICM-20602 and u-blox receivers. No ROS."""
