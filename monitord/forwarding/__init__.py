"""From the database to the time-series store."""
