"""What every other part may use: errors, the clock, units, text, secrets and TOML files."""
