"""A module for each executable, and their bases: `base_node`, `stage_node` and `gnss_node`."""
