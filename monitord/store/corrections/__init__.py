"""Changes to what is already stored: imports taken back, records joined, records erased."""
