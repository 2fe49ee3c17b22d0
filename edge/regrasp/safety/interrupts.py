"""Turn the signals that would end a process into a flag, so that it can open the hand first."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

# Left to their defaults, these would end or freeze the process with the hand as it is.
_LEAVE_ON = ("SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
_IGNORE = ("SIGTTIN", "SIGTTOU")  # a background job touched its terminal


class Interrupts:
    def __init__(self) -> None:
        self.received = False
        self.wake: Callable[[], None] = lambda: None  # for a loop that would sleep on otherwise

    def note(self, *_: object) -> None:
        self.received = True
        self.wake()


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[Interrupts]:
    """Enter this before the hand, so that no signal can cut its opening short."""
    interrupts = Interrupts()
    handlers = dict.fromkeys(_LEAVE_ON, interrupts.note) | dict.fromkeys(_IGNORE, signal.SIG_IGN)
    with contextlib.ExitStack() as restore:
        for name, handler in handlers.items():
            number = getattr(signal, name, None)
            if number is None or threading.current_thread() is not threading.main_thread():
                continue
            if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield interrupts
