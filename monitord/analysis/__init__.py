"""Offline analysis of life data."""
