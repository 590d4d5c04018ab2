"""What a module has been through: ledger, rainflow, humidity. No I/O."""
