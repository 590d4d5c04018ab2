"""The process: its lock, signals and checks. It starts the configured parts."""

from monitord.base.lean_numpy import defer_seldom_used

defer_seldom_used()  # here, because it must come before any module of the daemon imports SciPy
