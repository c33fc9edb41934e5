"""What is published beyond the rows of the track: poses at a high rate, and RViz markers."""
