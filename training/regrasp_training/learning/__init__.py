"""Learning from few trials without PyTorch, and judging the result on held-out ones."""
