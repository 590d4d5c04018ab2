"""The daemon: schedule, polling, health and signals."""
