"""The simulated rack and life test, on a fast clock."""
