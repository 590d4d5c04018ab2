"""The loop of poll, commit and refresh, and its schedule."""
