"""Bytes to values and back: a folder for each format, and the file handling that they share."""
