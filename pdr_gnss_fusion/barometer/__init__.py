"""Changes of height from air pressure. No I/O."""
