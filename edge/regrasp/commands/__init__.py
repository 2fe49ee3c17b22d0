"""One module per command that runs on the device."""
