"""The laptop side of regrasp: read recordings, fit decoders, export and evaluate them."""
