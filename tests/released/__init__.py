"""What release 0.1.0 stored and offered, and the tests that hold every later version to it."""
