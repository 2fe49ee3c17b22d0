"""Getting models onto a device and recordings off it, and living under systemd."""
