"""Commands that read devices and show their state."""
