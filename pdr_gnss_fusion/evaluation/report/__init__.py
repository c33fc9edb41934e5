"""The pages and the picture that `compare` writes."""
