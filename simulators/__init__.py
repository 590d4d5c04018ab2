"""Devices from the device's side. They share no encoding code with the drivers."""
