"""Answers pooled over all hosts."""
