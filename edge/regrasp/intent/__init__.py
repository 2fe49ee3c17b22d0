"""Whether the person is trying: decisions go in, and a verdict comes out. Pure."""
