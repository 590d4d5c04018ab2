"""Routes to a device's bytes."""
