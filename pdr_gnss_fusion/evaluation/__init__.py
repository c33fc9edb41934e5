"""Scores, tables, pictures and the report."""
