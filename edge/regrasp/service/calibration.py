"""The loop of `regrasp calibrate`: one calibration, on a device whose hand is left alone."""

import random
from collections.abc import Callable
from pathlib import Path

from regrasp.acquisition.eeg import Acquisition
from regrasp.config import Config
from regrasp.records.recorder import Recorder
from regrasp.service.sessions import Sessions
from regrasp.therapy.control import Action, Control, Do, Policy
from regrasp.therapy.status import Request, Status


class Calibration:
    def __init__(
        self,
        config: Config,
        out: Path,
        acquisition: Acquisition,
        recorder: Recorder,
        stop_pressed: Callable[[], bool],
        *,
        start_now: bool,
        rng: random.Random | None = None,
    ) -> None:
        self._config, self._out = config, out
        self._acquisition, self._stop_pressed = acquisition, stop_pressed
        self._sessions = Sessions(acquisition, recorder, rng or random.Random())
        self._control = Control(Policy(once=True, start_now=start_now, calibration_only=True))

    @property
    def done(self) -> bool:
        return self._control.ending

    def turn(self, now: float, requests: list[Request]) -> float:
        if chunk := self._acquisition.read(now):
            self._sessions.feed(chunk)
        if self._stop_pressed():
            requests = [*requests, Request.PAUSE]
        while actions := self._control.step(now, self._sessions.facts(), requests):
            self._apply(actions)
            requests = []
        return self._acquisition.plan_read(self._sessions.next_needed_sample)

    def status(self) -> Status:
        return self._sessions.status(self._control, self._config.therapy)

    def leave(self) -> None:
        self._apply(self._control.leave())

    def close(self, error: BaseException | None = None) -> None:
        self._apply(self._control.leave("fault" if error else "stopped"))

    def _apply(self, actions: list[Action]) -> None:
        config = self._config
        for action in actions:
            if action.do is Do.BEGIN_CALIBRATION:
                classes = config.calibration_classes
                self._sessions.begin_calibration(config.calibration, classes, self._out)
            self._sessions.apply(action)
