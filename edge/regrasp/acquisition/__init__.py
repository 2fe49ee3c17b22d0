"""The board's samples on their way to the decoder: judged, counted and recorded."""
