"""Decide what the page shows for a status. Pure: the page only draws what it is sent."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from regrasp.config.therapy import REST
from regrasp.displays.screen.cap import lay_out
from regrasp.displays.screen.wording import Texts
from regrasp.notice import Notice
from regrasp.scalp import hand_side
from regrasp.therapy.status import Phase, Request, Status, Summary

SUMMARY_S = 60.0  # then the cap check returns, for the next session
_GOOD, _UNKNOWN = "good", "unknown"
_SIGNS = {Phase.BASELINE: "calm", Phase.READY: "cross", Phase.BREAK: "calm"}


@dataclass(frozen=True)
class Scene:
    picture: str  # "hands", "head", or the name of a symbol in index.html
    title: str
    advice: str = ""
    detail: str = ""  # the device's own message, for whoever helps
    tone: str = "calm"  # or "good", "warning", "fault"
    cue: str = ""  # the hand that is lit: "left" or "right"
    sign: str = ""  # a symbol above the hands
    closures: Mapping[str, float] = field(default_factory=dict)  # by side
    electrodes: tuple[Mapping[str, object], ...] = ()
    figures: tuple[tuple[int, str], ...] = ()  # the summary's numbers, with their labels
    progress: float | None = None
    count: str = ""
    action: str = ""  # the request that the main button sends
    button: str = ""
    simulated: bool = False
    final: bool = False  # the device is leaving, so its silence is no fault


class Director:
    """Remembers only when the last session ended."""

    def __init__(self, texts: Texts) -> None:
        self._texts = texts
        self._ended_at: float | None = None

    def scene(self, status: Status, now: float) -> Scene:
        ended = status.summary if status.summary and status.summary.outcome else None
        if ended is None:
            self._ended_at = None
        elif self._ended_at is None:
            self._ended_at = now
        just_ended = self._ended_at is not None and now - self._ended_at < SUMMARY_S
        final = status.phase is Phase.FINISHED
        if status.fault:
            scene = self._fault(status, status.fault)
        elif ended and ended.outcome != "fault" and just_ended:
            scene = self._summary(status, ended)
        elif final:
            scene = Scene("moon", self._texts["title"]["off"])
        elif status.phase in (Phase.WAITING, Phase.IDLE):
            scene = self._preparation(status)
        else:
            scene = self._session(status)
        if not final and (offer := _offer(status)):
            scene = replace(scene, action=offer[0].value, button=self._texts["button"][offer[1]])
        return replace(scene, simulated=status.simulated, final=final)

    def _fault(self, status: Status, fault: Notice) -> Scene:
        scene = replace(self._trouble(fault), tone="fault", detail=fault.message)
        return replace(scene, picture="head", electrodes=_cap(status)) if fault.electrode else scene

    def _trouble(self, notice: Notice) -> Scene:
        known = notice.kind in self._texts["trouble"]
        title, advice = (
            self._texts[section][notice.kind if known else "other"].format(name=notice.electrode)
            for section in ("trouble", "advice")
        )
        return Scene("warning", title, advice, tone="warning")

    def _preparation(self, status: Status) -> Scene:
        titles, notice = self._texts["title"], status.notice
        if notice and notice.kind == "starting":
            return Scene("head", titles["starting"], electrodes=_cap(status))
        if notice and notice.kind == "day":
            return Scene("moon", titles["day"], self._texts["hint"]["day"])
        if notice and notice.electrode is None:
            return replace(self._trouble(notice), detail=notice.message)
        if notice := notice or _first_bad_electrode(status):
            return replace(self._trouble(notice), picture="head", electrodes=_cap(status))
        hint = self._texts["hint"]["idle"]
        return Scene("head", titles["idle"], hint, tone="good", electrodes=_cap(status))

    def _session(self, status: Status) -> Scene:
        phase, progress, texts = status.phase, status.progress, self._texts
        if phase is Phase.TASK and status.cue:
            scene = self._task(status, status.cue)
        elif phase is Phase.GAP and status.result and status.result == status.cue:
            scene = Scene("hands", texts["title"]["hit"], sign="tick")
        else:
            hint = texts["hint"].get(phase.value, "").format(seconds=progress.seconds_left)
            scene = Scene(
                "pause" if phase is Phase.PAUSED else "hands",
                texts["title"][phase.value],
                hint,
                cue=_weak_side(status) if phase is Phase.FREE else "",
                sign=_SIGNS.get(phase, ""),
            )
        # Nothing may draw the eye from a cue.
        if status.notice and phase is not Phase.TASK:
            scene = replace(scene, advice=self._trouble(status.notice).advice, tone="warning")
        count = texts["label"]["count"].format(trial=progress.trial, trials=progress.trials)
        return replace(
            scene,
            closures={_weak_side(status): status.closure},
            progress=progress.fraction,
            count=count if progress.trial else "",
        )

    def _task(self, status: Status, cue: str) -> Scene:
        titles = self._texts["title"]
        if cue == REST:
            return Scene("hands", titles["rest"], self._texts["hint"]["rest"], sign="calm")
        side = hand_side(cue) or (_weak_side(status) if cue == status.close_on else "")
        if not side:
            return Scene("hands", titles["other"].format(cue=cue), sign="thought")
        return Scene("hands", titles[side], self._texts["hint"]["task"], cue=side, sign=side)

    def _summary(self, status: Status, summary: Summary) -> Scene:
        """It counts effort. Hit rates are for the therapist, who has their intervals too."""
        counts = {"trials": summary.trials + summary.left_out, "grasps": summary.grasps}
        labels = self._texts["label"]
        figures = tuple(
            (n, labels[name if n > 1 else f"one_of_{name}"]) for name, n in counts.items() if n
        )
        title = self._texts["title"]["completed" if summary.outcome == "completed" else "stopped"]
        hint = self._texts["hint"]["calibrated" if status.mode == "calibration" else "ended"]
        return Scene("star", title, hint, tone="good", figures=figures)


def _offer(status: Status) -> tuple[Request, str] | None:
    """What the main button asks for, and the key of its label."""
    if status.phase is Phase.FAULT:
        return Request.ACKNOWLEDGE, "acknowledge"
    if status.phase is Phase.WAITING:
        # After a switch-off the device cannot tell whether a night has passed, and asks.
        asks = status.notice and status.notice.kind == "day" and "new day" in status.notice.message
        return (Request.ACKNOWLEDGE, "new_day") if asks else None
    if status.phase is Phase.IDLE:
        return Request.START, "start"
    return (Request.START, "resume") if status.phase is Phase.PAUSED else (Request.PAUSE, "pause")


def _weak_side(status: Status) -> str:
    return hand_side(status.close_on) or "right"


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
