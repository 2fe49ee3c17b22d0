"""Wait for another thread or process."""

import time


def until(condition, timeout_s=120, every_s=0.01):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(every_s)
    return result
