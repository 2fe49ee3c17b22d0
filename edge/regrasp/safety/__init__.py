"""What stands between intent and the servos. Read `supervisor` first, then `hand`."""
