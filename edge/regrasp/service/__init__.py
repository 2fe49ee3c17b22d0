"""The running device: the loop that joins the board, the decoder, the session and the hand."""
