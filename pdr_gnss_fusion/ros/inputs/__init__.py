"""What the nodes subscribe to, each brought to the core's types and to GPS time."""
