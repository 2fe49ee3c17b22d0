"""The scenes of a session that is under way: cues, the meter, and what a try has earned. Pure."""

from dataclasses import replace

from regrasp.config.therapy import REST
from regrasp.displays.feedback import Verdict, hint_due, verdict_of
from regrasp.displays.screen.scene import Scene
from regrasp.displays.screen.wording import Texts
from regrasp.scalp import hand_side
from regrasp.therapy.status import Phase, Status

_SIGNS = {Phase.BASELINE: "calm", Phase.READY: "cross", Phase.BREAK: "calm"}


def session_scene(status: Status, texts: Texts) -> Scene:
    phase, titles, hints = status.phase, texts["title"], texts["hint"]
    seconds = status.progress.seconds_left
    if phase is Phase.COUNTDOWN:
        return Scene("number", titles["ready"], hints["countdown"], number=seconds)
    if phase is Phase.PAUSED:
        return Scene("pause", titles["paused"])
    if phase is Phase.BREAK and status.learning:
        hint = hints["learning_break"].format(seconds=seconds)
        return Scene("thought", titles["break"], hint, ring=round(status.learning.fraction, 2))
    if phase is Phase.TASK and status.cue:
        scene = _task(status, status.cue, texts)
    elif phase is Phase.GAP:
        scene = _gap(status, texts)
    elif phase is Phase.FREE and status.awaiting_rest and not status.grasping:
        scene = Scene("hands", titles["gap"], hints["relax_first"], sign="calm", resting=True)
    elif phase is Phase.FREE:
        hint = hints["free" if status.evidence is None else "free_timed"]
        scene = Scene("hands", titles["free"], hint, cue=_weak_side(status))
    else:
        hint = hints.get(phase.value, "").format(seconds=seconds)
        scene = Scene("hands", titles[phase.value], hint, sign=_SIGNS.get(phase, ""))
    closures = {_weak_side(status): status.closure}
    if phase not in (Phase.TASK, Phase.GAP, Phase.FREE):
        return replace(scene, closures=closures)
    # Rests show the meter too. If only tries had something moving to watch, the EEG of watching
    # could pass for trying.
    resting = scene.resting or (phase is not Phase.FREE and status.cue != status.close_on)
    meter = 1.0 if status.grasping else status.evidence
    return replace(scene, closures=closures, meter=meter, resting=resting)


def _task(status: Status, cue: str, texts: Texts) -> Scene:
    titles, hints = texts["title"], texts["hint"]
    if cue == REST:
        return Scene("hands", titles["rest"], hints["rest"], sign="calm")
    side = hand_side(cue) or (_weak_side(status) if cue == status.close_on else "")
    if not side:
        return Scene("hands", titles["other"].format(cue=cue), sign="thought")
    return Scene("hands", titles[side], hints["task"], cue=side, sign=side)


def _gap(status: Status, texts: Texts) -> Scene:
    titles, verdict = texts["title"], verdict_of(status)
    if verdict is Verdict.GRASP:
        return Scene("hands", titles["hit"], sign="tick")
    if verdict is Verdict.RESTLESS and status.cue == REST:
        return Scene("hands", titles["gap"], texts["hint"]["restless"])
    tips, due = list(texts["tip"].values()), hint_due(status)
    tip = "" if due is None else tips[due % len(tips)]
    return Scene("hands", titles["near" if verdict is Verdict.NEAR_MISS else "gap"], tip)


def _weak_side(status: Status) -> str:
    return hand_side(status.close_on) or "right"
