"""The client of the time-series store."""
