"""What people do to a module's record."""
