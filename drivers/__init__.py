"""Bytes in, readings out. Nothing here knows of life models or storage."""
