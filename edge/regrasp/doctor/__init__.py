"""Check a device from its config to its servos, moving nothing."""
