"""Samples in, decisions out: front end, alignment and head."""
