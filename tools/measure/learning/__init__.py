"""What training and learning on the device cost."""
