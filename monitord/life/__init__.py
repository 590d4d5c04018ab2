"""From stress to life: part models, estimates, bounds and drift."""
