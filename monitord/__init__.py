"""Consumed life, failure rate and MTTF bounds for optical transceivers."""
