"""One module per laptop command. Heavy imports stay inside `run`, so `--help` works anywhere."""
