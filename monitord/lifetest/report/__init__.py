"""A life test's report."""
