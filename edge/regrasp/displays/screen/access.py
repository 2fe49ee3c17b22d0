"""Who may see the page and press its buttons. Pure: the time and the request are arguments."""

import hmac
import re
from collections.abc import Iterable
from dataclasses import dataclass
from http import HTTPStatus

from regrasp.config.screen import address_of, is_loopback

STOP_PATH = "/request/stop"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


@dataclass(frozen=True)
class Visit:
    method: str
    path: str
    host: str
    origin: str | None = None
    tokens: tuple[str, ...] = ()  # from the link and from the cookie
    has_body: bool = False
    embedded: bool = False  # the browser says that another site loads this as part of its page


class RateLimit:
    """A token bucket."""

    def __init__(self, burst: int, per_second: float) -> None:
        self._burst, self._per_second = burst, per_second
        self._left, self._counted_at = float(burst), float("-inf")

    def spend(self, now: float) -> bool:
        earned = (now - self._counted_at) * self._per_second
        self._left, self._counted_at = min(self._burst, self._left + earned), now
        if self._left < 1:
            return False
        self._left -= 1
        return True


class Access:
    """With no token it serves loopback alone. `names` are this device's, beside its addresses."""

    def __init__(self, token: str | None = None, names: Iterable[str] = ()) -> None:
        self.token = token
        self._names = {name.lower() for name in names}
        self._presses = RateLimit(burst=6, per_second=2)
        self._loads = RateLimit(burst=120, per_second=20)

    def refusal(self, visit: Visit, now: float) -> HTTPStatus | None:
        """Only what is otherwise in order counts towards a limit, so strangers cannot use it up."""
        if not self._is_our_host(visit.host) or not _is_from_our_page(visit):
            return HTTPStatus.FORBIDDEN
        if self.token and not any(_same(self.token, given) for given in visit.tokens):
            return HTTPStatus.UNAUTHORIZED
        if visit.has_body:  # a request is its path, so none can carry a position or a limit
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE
        if (visit.method, visit.path) == ("POST", STOP_PATH):
            return None
        limit = self._presses if visit.method == "POST" else self._loads
        return None if limit.spend(now) else HTTPStatus.TOO_MANY_REQUESTS

    def _is_our_host(self, header: str) -> bool:
        """Another site can point a name of its own at this device, but not an address."""
        match = _HOST.fullmatch(header.lower())
        if match is None:
            return False
        host = match[1] or match[2]
        if is_loopback(host):
            return True
        return bool(self.token) and (host in self._names or address_of(host) is not None)


def _is_from_our_page(visit: Visit) -> bool:
    if visit.embedded:
        return False
    if visit.origin is None:  # browsers name it on every POST and WebSocket
        return visit.method in ("GET", "HEAD")
    return visit.origin.lower() == f"http://{visit.host.lower()}"


def _same(token: str, given: str) -> bool:
    return given.isascii() and hmac.compare_digest(token, given)
