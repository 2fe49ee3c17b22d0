"""Recordings through the device's own signal path."""
