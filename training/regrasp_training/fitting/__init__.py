"""FBCNet solved in closed form, for calibrations too short to learn filters by descent."""
