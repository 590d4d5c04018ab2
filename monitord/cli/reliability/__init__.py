"""Commands for life tests and life data."""
