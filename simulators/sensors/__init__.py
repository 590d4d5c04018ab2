"""Simulated chambers and probes."""
