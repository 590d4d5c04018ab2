"""Factorial plans and their screening."""
