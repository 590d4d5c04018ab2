"""History in and out: tables of readings, and ledger files."""
