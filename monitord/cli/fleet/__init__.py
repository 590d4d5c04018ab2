"""Commands for many hosts at once."""
