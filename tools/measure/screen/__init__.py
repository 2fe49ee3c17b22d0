"""Every state of the patient's screen, for its tests and its pictures."""
