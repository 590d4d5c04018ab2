"""What follows a module's samples in time order: failure criteria, drift, levels and errors."""
