"""What a session asks of the patient, and what it wants of the hand. Pure."""
