"""`regrasp setup`: one guided pass from an installed device to one that is ready for the cap."""
