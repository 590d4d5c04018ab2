"""Life tests, from plan to report."""
