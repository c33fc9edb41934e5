"""The direction of travel, (27), and its misalignment with the sensor."""
