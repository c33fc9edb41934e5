"""Changes of height from air pressure."""
