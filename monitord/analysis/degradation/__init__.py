"""Life from measured degradation, also of units that never failed."""
