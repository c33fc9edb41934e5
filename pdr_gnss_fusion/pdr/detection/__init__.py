"""Step detection, (1), and zero-velocity detection between steps."""
