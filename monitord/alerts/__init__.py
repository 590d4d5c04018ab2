"""Alerts: what fires them, and where they go."""
