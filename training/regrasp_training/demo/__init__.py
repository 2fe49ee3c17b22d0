"""The whole loop with a simulated patient: calibrate, train, and give therapy."""
