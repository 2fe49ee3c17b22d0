"""What the patient sees, hears and presses: panel, terminal and screen."""
