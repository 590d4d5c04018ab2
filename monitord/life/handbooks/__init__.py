"""Handbook failure rates."""
