"""Connect the hand on a thread of its own: a controller may take seconds to answer."""

from concurrent.futures import Future, ThreadPoolExecutor

from regrasp.notice import STARTING, Notice
from regrasp.safety.hand import Hand
from regrasp.servos.driver import ServoError

_RETRY_S = 1.0


class Connector:
    """While `busy`, the port is that thread's, and the loop must not tick or arm the hand."""

    def __init__(self, hand: Hand) -> None:
        self._hand = hand
        self._worker = ThreadPoolExecutor(1, "hand")
        self._attempt: Future[None] | None = None
        self._retry_at = float("-inf")
        self._trouble = STARTING

    @property
    def busy(self) -> bool:
        return self._attempt is not None

    def obstacle(self) -> Notice | None:
        return self._trouble if self.busy or not self._hand.connected else None

    def tend(self, now: float) -> None:
        """Raises HandBusy if another process owns the port."""
        if self._attempt is None:
            if not self._hand.connected and now >= self._retry_at:
                self._attempt = self._worker.submit(self._hand.connect)
        elif self._attempt.done():
            attempt, self._attempt = self._attempt, None
            try:
                attempt.result()
            except ServoError as error:
                self._trouble, self._retry_at = Notice("servo", str(error)), now + _RETRY_S
            else:
                self._trouble = STARTING

    def close(self) -> None:
        self._worker.shutdown()
