"""How large an input may be. Each limit is well above real use."""

MAX_FILE_BYTES = 16 * 2**30
MAX_VALUES = 2_000_000_000  # channels × samples: ten hours of 64 channels at 500 Hz are 1.15e9
MAX_CHANNELS = 1024
MIN_RATE, MAX_RATE = 1.0, 100_000.0
MAX_EVENTS = 1_000_000
MAX_WINDOW_S = 600.0
MAX_SIDECAR_BYTES = 64 * 2**20  # events, labels, cohorts and text headers
MAX_SIDECAR_CELLS = 4_000_000
MAX_LINE_CHARACTERS = 100_000
MAX_NESTING = 32  # of MATLAB structs and cells


def max_unpacked_bytes(file_bytes: int) -> int:
    """What a compressed file may unpack to. EEG packs by less than ten."""
    return min(64 * 2**20 + 100 * file_bytes, MAX_FILE_BYTES)
