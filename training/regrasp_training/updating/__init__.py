"""How a device learns by itself: from which trials, and when a new model may replace the old."""
