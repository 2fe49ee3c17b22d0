"""What the one button asks for: a press, a hold, or a longer hold. Pure."""

from collections.abc import Sequence

from regrasp.therapy.status import Request

HOLD_S = 3.0  # the button reports each time that it has been down for this much longer

_ON_HOLD = (Request.STOP, Request.CALIBRATE)


class Button:
    """Each method is given what the device offers now, and returns what to ask of it."""

    def __init__(self) -> None:
        self.on_release: Request | None = None
        self._holds = 0

    def down(self, offers: Sequence[Request]) -> Request | None:
        """A press that could become a hold waits for its release. A pause never waits."""
        self._holds = 0
        may_be_held = any(request in offers for request in (*_ON_HOLD, Request.SWITCH_OFF))
        waits = may_be_held and Request.PAUSE not in offers
        self.on_release = Request.BUTTON if waits else None
        return None if waits else Request.BUTTON

    def held(self, offers: Sequence[Request]) -> Request | None:
        self._holds += 1
        if self._holds == 1:
            self.on_release = next((each for each in _ON_HOLD if each in offers), self.on_release)
            return None
        self.on_release = None  # so holding on is also the way out of a hold
        return Request.SWITCH_OFF if Request.SWITCH_OFF in offers else None

    def up(self) -> Request | None:
        request, self.on_release = self.on_release, None
        return request
