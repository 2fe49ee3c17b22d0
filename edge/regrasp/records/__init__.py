"""What a device keeps of each session: the EEG as BDF+, and what happened in SQLite."""

DATABASE = "sessions.sqlite"  # in the state folder
RECORDINGS = "recordings"
