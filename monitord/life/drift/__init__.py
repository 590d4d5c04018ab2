"""Remaining life from measured drift."""
