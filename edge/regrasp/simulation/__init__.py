"""Stand-ins for the patient and the hardware, for the demo and the tests."""
