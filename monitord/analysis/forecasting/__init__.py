"""Failures and warranty cost of new parts."""
