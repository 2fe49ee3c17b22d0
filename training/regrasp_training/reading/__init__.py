"""Recordings from files, as people save them. `load.read_recordings` is the way in."""
