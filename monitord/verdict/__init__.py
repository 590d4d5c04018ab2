"""From evidence to one verdict on a module. No I/O."""
