"""The lives that models are fitted to."""
