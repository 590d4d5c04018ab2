"""The form of every HTML report."""
