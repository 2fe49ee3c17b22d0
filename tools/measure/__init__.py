"""What the scripts beside this folder measure. It is not shipped."""
