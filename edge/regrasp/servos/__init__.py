"""Servo controllers. Each driver only speaks its protocol; `regrasp.safety` decides what to say."""
