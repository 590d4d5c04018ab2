"""Read-points: what a bench measures of each unit, at a few times in a life test."""
