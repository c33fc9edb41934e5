"""Differential GNSS: what the broadcast models leave in a base's ranges is taken off a rover's."""
