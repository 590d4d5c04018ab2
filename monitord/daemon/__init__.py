"""The process: its lock, signals and checks. It starts the configured parts."""
