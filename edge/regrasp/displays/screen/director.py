"""Choose the scene for a status, and its buttons. Pure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from regrasp.board.quality import PROBLEM_KINDS
from regrasp.displays.feedback import awaited, earned_praise
from regrasp.displays.screen.cap import lay_out
from regrasp.displays.screen.scene import Choice, Scene
from regrasp.displays.screen.trials import session_scene
from regrasp.displays.screen.wording import Texts
from regrasp.notice import STARTING, Notice
from regrasp.therapy.status import Cause, Learnt, Phase, Request, Status, Summary

SUMMARY_S = 60.0  # then the cap check returns, for the next session
_GOOD, _UNKNOWN = "good", "unknown"
_OUTSIDE_TRIALS = (Phase.WAITING, Phase.IDLE, Phase.RECOVERING)
_TRIES_TO_JUDGE = 8  # fewer are too few to say that trying and resting look alike
_LEARNT = {  # the picture, its tone, and the key of the title and the hint
    Learnt.NEW_MODEL: ("tick", "good", "learnt"),
    Learnt.KEPT_MODEL: ("tick", "good", "kept"),
    Learnt.TRY_AGAIN: ("again", "calm", "try_again"),
    Learnt.UNAVAILABLE: ("flag", "calm", "recorded"),
    Learnt.FAILED: ("warning", "warning", "not_learnt"),
}


class Director:
    """Remembers only since when the last session's result has been on show."""

    def __init__(self, texts: Texts) -> None:
        self._texts = texts
        self._titles, self._hints, self._labels = texts["title"], texts["hint"], texts["button"]
        self._result_since: float | None = None

    def scene(self, status: Status, now: float) -> Scene:
        if not _ended(status) or status.phase in (Phase.FAULT, Phase.LEARNING):
            self._result_since = None
        elif self._result_since is None:
            self._result_since = now
        fresh = self._result_since is not None and now - self._result_since < SUMMARY_S
        final = status.phase in (Phase.FINISHED, Phase.SWITCHING_OFF)
        frame = {} if final else self._progress(status) | self._buttons(status)
        scene = self._choose(status, fresh)
        return replace(scene, simulated=status.simulated, final=final, **frame)

    def _choose(self, status: Status, fresh: bool) -> Scene:
        phase, fault, ended = status.phase, status.fault, _ended(status)
        if phase is Phase.SWITCHING_OFF and not (fault and fault.kind == "alarm"):
            unplug = Scene("plug", self._titles["unplug"], self._hints["unplug"], tone="good")
            wait = self._worded("power", "switching_off")
            return replace(wait, figures=self._figures(status) if fresh else (), afterwards=unplug)
        if fault:
            return self._fault(status, fault)
        if phase is Phase.LEARNING:
            done = status.learning.fraction if status.learning else 0.0
            return replace(self._worded("thought", "learning"), ring=round(done, 2))
        if ended and (fresh or Request.CONTINUE in status.offers):
            scene = self._learnt(status) or self._summary(status, ended)
            # Whoever has finished takes the cap off, and needs no warning about it.
            goes_on = ended.outcome != "completed" or _mode_of_summary(status) == "calibration"
            return self._warned(scene, _obstacle(status) if goes_on else None)
        if phase is Phase.FINISHED:
            return Scene("moon", self._titles["off"])
        if phase in _OUTSIDE_TRIALS:
            return self._preparation(status)
        # Nothing may draw the eye from a cue.
        warning = None if phase is Phase.TASK else status.notice
        return self._warned(session_scene(status, self._texts), warning)

    def _fault(self, status: Status, fault: Notice) -> Scene:
        if status.cause is Cause.GONE and fault.kind != "alarm":
            figures = self._figures(status)
            scene = replace(self._worded("tick", "fine"), tone="good", figures=figures)
        else:
            present = status.signal if fault.kind in PROBLEM_KINDS else None
            scene = replace(self._trouble(status, present or fault), tone="fault")
        return replace(scene, detail=fault.message)

    def _preparation(self, status: Status) -> Scene:
        if obstacle := _obstacle(status):
            return self._trouble(status, obstacle)
        cap = _cap(status)
        if status.phase is Phase.RECOVERING:
            return replace(self._worded("head", "back"), electrodes=cap)
        if learnt := self._learnt(status):
            return learnt
        no_model = status.notice if status.notice and status.notice.kind == "model" else None
        if no_model and Request.CALIBRATE not in status.offers:
            return self._trouble(status, no_model)
        if warning := (None if no_model else status.notice) or _first_bad_electrode(status):
            return self._trouble(status, warning)
        hint = self._hints["calibrate" if no_model else "idle"]
        return Scene("head", self._titles["idle"], hint, tone="good", electrodes=cap)

    def _trouble(self, status: Status, notice: Notice) -> Scene:
        if notice == STARTING:
            return Scene("head", self._titles["starting"], electrodes=_cap(status))
        if notice.kind == "day":
            return self._worded("moon", "day")
        known = notice.kind in self._texts["trouble"]
        title, advice = (
            self._texts[section][notice.kind if known else "other"].format(name=notice.electrode)
            for section in ("trouble", "advice")
        )
        if notice.electrode:
            return Scene("head", title, advice, tone="warning", electrodes=_cap(status))
        return Scene("warning", title, advice, notice.message, tone="warning")

    def _warned(self, scene: Scene, notice: Notice | None) -> Scene:
        """A trouble in a line of its own, which names the electrode since no head is drawn."""
        if notice is None or notice.kind not in self._texts["trouble"]:
            return scene
        words = f"{self._texts['trouble'][notice.kind]}. {self._texts['advice'][notice.kind]}"
        return replace(scene, advice=words.format(name=notice.electrode), tone="warning")

    def _learnt(self, status: Status) -> Scene | None:
        """What came of a calibration. Learning after therapy is not the patient's concern."""
        learning = status.learning
        asked_for = _mode_of_summary(status) == "calibration" or status.model is None
        if learning is None or learning.outcome is None or not asked_for:
            return None
        picture, tone, key = _LEARNT[learning.outcome]
        detail = "" if tone == "good" else learning.detail
        return replace(self._worded(picture, key), tone=tone, detail=detail)

    def _summary(self, status: Status, summary: Summary) -> Scene:
        picture, title, hint = "flag", "finished", "ended"
        if summary.outcome != "completed":
            title, hint = "stopped", "continue" if Request.CONTINUE in status.offers else "ended"
        elif _mode_of_summary(status) == "calibration":
            hint = "calibrated"
        elif earned_praise(summary):
            picture, title = "star", "completed"
        elif min(summary.tries, summary.rests) >= _TRIES_TO_JUDGE:
            hint = "alike"
        return Scene(picture, self._titles[title], self._hints[hint], figures=self._figures(status))

    def _figures(self, status: Status) -> tuple[tuple[int, str], ...]:
        """Rates are for the therapist, who has their intervals too."""
        summary, labels = _ended(status) or Summary(), self._texts["label"]
        counts = {
            "calibration": {"trials": summary.trials_done},
            "cued": {"trials": summary.tries, "grasps": summary.successes},
            "self-paced": {"grasps": summary.grasps},
        }[_mode_of_summary(status)]
        return tuple(
            (n, labels[name if n > 1 else f"one_of_{name}"]) for name, n in counts.items() if n
        )

    def _worded(self, picture: str, key: str) -> Scene:
        return Scene(picture, self._titles[key], self._hints[key])

    def _progress(self, status: Status) -> dict[str, Any]:
        if status.summary is None or _ended(status):
            return {}
        progress = status.progress
        count = self._texts["label"]["count"].format(trial=progress.trial, trials=progress.trials)
        return {"progress": progress.fraction, "count": count if progress.trial else ""}

    def _buttons(self, status: Status) -> dict[str, Any]:
        """Only what the device offers. Stop stands alone, so that nothing is mistaken for it."""
        stoppable = status.closure > 0 or (Request.STOP in status.offers and not _ended(status))
        offers = [each for each in status.offers if each is not Request.STOP]
        has_main = offers and _is_next_step(offers[0], status)
        main = self._choice(offers.pop(0), status) if has_main else Choice("", "")
        return {
            "action": main.action,
            "button": main.button,
            "stoppable": stoppable,
            "choices": () if stoppable else tuple(self._choice(each, status) for each in offers),
        }

    def _choice(self, request: Request, status: Status) -> Choice:
        key = request.name.lower()
        if request is Request.SWITCH_OFF:
            ask, back = self._worded("power", "switch_off"), Choice("back", self._labels["back"])
            ask = replace(ask, action=request.value, button=self._labels[key], choices=(back,))
            return Choice(request.value, self._labels[key], ask)
        if request is Request.CONTINUE or (
            request is Request.START and status.phase is Phase.PAUSED
        ):
            key = "resume"
        elif request is Request.START and Request.CONTINUE in status.offers:
            key = "restart"
        elif request is Request.CALIBRATE and status.model:
            key = "recalibrate"
        elif request is Request.ACKNOWLEDGE and status.phase is not Phase.FAULT:
            key = "new_day"  # after a switch-off the device cannot tell whether a night has passed
        return Choice(request.value, self._labels[key])


def _is_next_step(request: Request, status: Status) -> bool:
    """Whether it deserves the main button."""
    if request is Request.CALIBRATE:
        learnt = status.learning.outcome if status.learning else None
        return status.model is None and learnt not in (Learnt.UNAVAILABLE, Learnt.FAILED)
    return request is not Request.SWITCH_OFF and status.phase is not Phase.LEARNING


def _ended(status: Status) -> Summary | None:
    return status.summary if status.summary and status.summary.outcome else None


def _mode_of_summary(status: Status) -> str:
    return status.summary_mode or status.mode


def _obstacle(status: Status) -> Notice | None:
    """A missing model has scenes of its own."""
    notice = awaited(status)
    return None if notice and notice.kind == "model" else notice


def _first_bad_electrode(status: Status) -> Notice | None:
    bad = ((name, s) for name, s in status.electrodes.items() if s not in (_GOOD, _UNKNOWN))
    return next((Notice(state, "", name) for name, state in bad), None)


def _cap(status: Status) -> tuple[Mapping[str, object], ...]:
    places = lay_out(tuple(status.electrodes))
    return tuple(
        {
            "name": name,
            "state": state if state in (_GOOD, _UNKNOWN) else "bad",
            **vars(places[name]),
        }
        for name, state in status.electrodes.items()
    )
