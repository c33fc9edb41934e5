"""Before any step is sought: gaps are filled, clipped peaks restored and samples resampled."""
