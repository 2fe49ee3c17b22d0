"""What the glove would have done: recordings, run through the device's own session logic."""
