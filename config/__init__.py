"""Data only: example configurations, parts, handbook tables, unit files and rules."""
