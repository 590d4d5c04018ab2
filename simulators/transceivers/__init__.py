"""Simulated modules and the buses they sit on."""
