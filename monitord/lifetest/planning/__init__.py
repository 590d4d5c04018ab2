"""A life test's plan, and its size."""
