"""From files to a model: read, train, cross-validate, warn."""
