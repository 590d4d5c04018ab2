"""Forwarding to a time-series store, and pooling many hosts in it."""
