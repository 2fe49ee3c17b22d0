"""Measure `regrasp run` from outside, as a real process between two emulators."""
