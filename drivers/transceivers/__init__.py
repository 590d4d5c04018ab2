"""One decoder per transceiver standard."""
