"""Switches from their own side, for the real drivers to poll."""
