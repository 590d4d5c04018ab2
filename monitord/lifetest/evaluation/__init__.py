"""Where a life test stands."""
