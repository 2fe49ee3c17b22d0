"""Emulators, factories and fixtures that several test folders share."""
