"""Show what a model relies on: relevance by band and electrode, ERD/ERS and its features."""
