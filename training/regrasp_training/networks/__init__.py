"""The networks in PyTorch, and the loops that train them."""
