"""Compare decoders: people → survey → splits → tasks → scores → tables and a page."""
