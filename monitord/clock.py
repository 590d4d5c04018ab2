"""The clock of the simulators' example in docs/transceivers.md, at its released address."""

from monitord.base.clock import ManualClock

__all__ = ["ManualClock"]
