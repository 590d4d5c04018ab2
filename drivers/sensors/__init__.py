"""One file per chamber or sensor protocol."""
