"""The EEG amplifier, through BrainFlow, and the quality of what it sends."""
