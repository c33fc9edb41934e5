"""The pdr-gnss command."""
