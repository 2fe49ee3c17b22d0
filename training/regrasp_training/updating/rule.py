"""Whether new trials justify a new model. It reads no file and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from regrasp.config.therapy import REST, TherapyConfig
from regrasp.model.model import Model
from regrasp.records.model_changes import Reason
from regrasp_training.decoders.base import Progress, say_nothing
from regrasp_training.learning import chance, memory, seen
from regrasp_training.learning.glove import before_the_glove
from regrasp_training.pipeline.artefacts import artefact_warnings
from regrasp_training.pipeline.training import GLOVE_MOVED, Plan, Trained, train_model
from regrasp_training.recording import Recording
from regrasp_training.signals.prediction import predict_windows
from regrasp_training.updating.separation import Separation, separation, trial_scores
from regrasp_training.updating.threshold import stricter
from regrasp_training.updating.trials import (
    Session,
    class_counts,
    recordings_of,
    since_last_calibration,
    with_classes,
)

LEARNT_ON_DEVICE = "learnt_on_device"  # a key of `Model.training`; its value is the reason
OTHER_DECODER = "only the default decoder learns on the device. Train this one on a laptop."

_FEWEST_OF_A_CLASS = 4
_MOST_KNOWN = 2 * memory.MOST_TRIALS  # older trials have long faded, so they need no fingerprint
_LATEST_TRIALS = 20  # an update is judged on the newest sessions that hold this many
_EFFORT_LEVEL = 0.1  # an earlier session is learnt from only if it shows effort at this level
_SECOND_TRY_LEVEL = 0.01
# To end a calibration early. Even many looks at this level add little to the 5% of the last one.
_EARLY_LEVEL, _EARLY_ACCURACY, _EARLY_TRIALS = 0.001, 0.8, 32


@dataclass(frozen=True, eq=False)
class Outcome:
    detail: str  # for the therapist
    model: Model | None = None  # None to keep the current one
    reason: Reason | None = None  # None if nothing was judged


def can_update(model: Model) -> bool:
    return model.decoder == "fbcnet" and memory.is_solved(model)


def first_model(
    sessions: Sequence[Session],
    close_on: str,
    plan: Plan,
    early: bool = False,
    progress: Progress = say_nothing,
) -> Outcome:
    """For a person with no model. `early` asks whether a calibration can end now."""
    last = since_last_calibration(sessions)
    classes = class_counts(last[:1] or sessions[-1:])
    sessions = [s for s in with_classes(sessions, classes) if {*class_counts([s])} == {*classes}]
    last = since_last_calibration(sessions)
    if problem := _too_few(sessions, close_on):
        return Outcome(problem)
    attempts = [(sessions, _EARLY_LEVEL if early else chance.LEVEL)]
    if len(last) < len(sessions) and not _too_few(last, close_on):  # the earlier may be to blame
        attempts.append((last, _EARLY_LEVEL if early else _SECOND_TRY_LEVEL))
    for chosen, level in attempts:
        trained = train_model(recordings_of(chosen), plan, progress)
        if GLOVE_MOVED in trained.warnings:
            return Outcome("the glove moved too early in these trials to learn from them.")
        if trained.score.p_value < level and (not early or _clearly_good(trained)):
            return _accepted(trained, chosen, f"{trained.score}, cross-validated.")
    verdict = "is not clearly good yet" if early else "does not beat chance"
    return Outcome(f"the new model {verdict}: {trained.score}.", reason=Reason.DECLINED)


def next_model(
    current: Model,
    sessions: Sequence[Session],
    therapy: TherapyConfig,
    plan: Plan,
    early: bool = False,
    progress: Progress = say_nothing,
) -> Outcome:
    """For a model that `can_update`, and sessions that it has not learnt from, oldest first.

    Each candidate is scored on the latest trials by fits that left them out. The best replaces the
    current model if it beats chance there and is at least as good.
    """
    if not sessions:
        return Outcome("it has learnt from the latest trials already.")
    if current.detector:
        plan = replace(plan, false_per_minute=current.detector.false_per_minute)
    close_on, split = therapy.close_on, len(sessions) - 1
    while split and sum(each.size for each in sessions[split:]) < _LATEST_TRIALS:
        split -= 1
    earlier, latest = sessions[:split], sessions[split:]
    if problem := _too_few(latest, close_on):
        return Outcome(problem)
    worthwhile = [s for s in earlier if s.is_calibration or _shows_effort(current, s, close_on)]
    candidates = _candidates(current, [*worthwhile, *latest], close_on, plan)
    level = (_EARLY_LEVEL if early else chance.LEVEL) / max(1, len(candidates))
    best, details = None, []
    for chosen, own_plan in candidates:
        trained = train_model(recordings_of(chosen), own_plan, progress)
        if GLOVE_MOVED in trained.warnings:
            continue
        new, old, count = _compare(trained, current, recordings_of(latest), close_on)
        detail = (
            f"on the latest {count} trials, the update ranks {new.share:.0%} of pairs of a try and "
            f"another trial rightly, and the model before it {old.share:.0%} (chance is 50%)."
        )
        details.append((new.share, detail))
        passes = new.p_value < level and (own_plan.prior or trained.score.above_chance)
        passes = passes and (not early or _clearly_good(trained))
        # As good, to within one trial: the held-out fits each lack a part of the new trials.
        if passes and new.share >= (best[0] if best else old.share - 1 / count):
            detail += " That is the same to within one trial." if new.share < old.share else ""
            best = new.share, _accepted(trained, chosen, detail)
    if best:
        return best[1]
    _, detail = max(details, default=(0, "the latest trials are not of a kind that can update it."))
    if not early and (raised := stricter(current, recordings_of(latest), therapy)):
        model, why = raised
        return Outcome(why, _marked(model, Reason.THRESHOLD_RAISED), Reason.THRESHOLD_RAISED)
    return Outcome(detail, reason=Reason.DECLINED)


def _candidates(
    current: Model, sessions: list[Session], close_on: str, plan: Plan
) -> list[tuple[list[Session], Plan]]:
    """The current model updated and, after a calibration, a model that starts afresh from it."""
    candidates = []
    known = with_classes(sessions, current.classes)
    if known and known[-1].recording.path == sessions[-1].recording.path:
        counts = class_counts(known)
        if {*counts} == {*current.classes} and not _too_few(known, close_on):
            candidates.append((known, replace(plan, prior=current)))
    last = since_last_calibration(sessions)
    classes = class_counts(last[:1])
    fresh = with_classes(last, classes)
    if not _too_few(fresh, close_on) and (REST in classes or REST not in current.classes):
        candidates.append((fresh, plan))
    return candidates


def _compare(
    trained: Trained, current: Model, latest: Sequence[Recording], close_on: str
) -> tuple[Separation, Separation, int]:
    """The candidate and the current model, on the same windows of the same trials."""
    held_out, paths = trained.held_out, {each.path for each in latest}
    judged = [each for each in held_out.recordings if each.path in paths]
    among = np.array(
        [each.path in paths for each in held_out.recordings for _ in each.trials], bool
    )
    is_try = held_out.truth[among] == close_on
    scores = trial_scores(held_out.windows, held_out.classes.index(close_on))[among]
    # Only as far as a fit rests on the judged trials themselves does cross-validation inflate.
    own_share = among.sum() / max(among.sum(), memory.trials_behind(trained.model))
    inflation = 1 + (chance.CROSS_VALIDATED - 1) * own_share
    old = [_scores(current, each, close_on) for each in judged]
    return (
        separation(scores, is_try, inflation),
        separation(np.concatenate([np.zeros(0), *old]), is_try),
        len(is_try),
    )


def _shows_effort(model: Model, session: Session, close_on: str) -> bool:
    recording = before_the_glove(session.recording, model.front.window)
    is_try = np.array([trial.label == close_on for trial in recording.trials], dtype=bool)
    return separation(_scores(model, recording, close_on), is_try).p_value < _EFFORT_LEVEL


def _scores(model: Model, recording: Recording, close_on: str) -> NDArray[np.float64]:
    """A trial that is shorter than the model's window is given the window that ends with it."""
    window = model.front.window
    trials = tuple(replace(t, start=min(t.start, t.stop - window)) for t in recording.trials)
    if not trials:
        return np.zeros(0)
    windows = predict_windows(model, replace(recording, trials=trials))
    return trial_scores(windows, model.classes.index(close_on))


def _too_few(sessions: Sequence[Session], close_on: str) -> str | None:
    counts = class_counts(sessions)
    if close_on in counts and len(counts) > 1 and min(counts.values()) >= _FEWEST_OF_A_CLASS:
        return None
    listed = ", ".join(f"{count} of {name}" for name, count in sorted(counts.items())) or "none"
    return (
        f"there are too few new trials with a good signal ({listed}). Learning needs "
        f"{_FEWEST_OF_A_CLASS} or more of {close_on}, and as many of each other class."
    )


def _clearly_good(trained: Trained) -> bool:
    score = trained.score
    return score.balanced_accuracy >= _EARLY_ACCURACY and score.trials >= _EARLY_TRIALS


def _accepted(trained: Trained, sessions: Sequence[Session], detail: str) -> Outcome:
    warnings = trained.warnings
    if not trained.score.above_chance:  # the test of ranks, which it has passed, is the keener one
        warnings = artefact_warnings(trained.held_out.recordings)
    calibrated = sessions[-1].is_calibration
    reason = Reason.LEARNT_FROM_CALIBRATION if calibrated else Reason.LEARNT_FROM_SESSION
    model = trained.model
    known = {
        name: model.arrays[name][-_MOST_KNOWN:] for name in (seen.CHECKSUMS, seen.FINGERPRINTS)
    }
    training, arrays = model.training | {"warnings": warnings}, model.arrays | known
    model = replace(model, above_chance=True, training=training, arrays=arrays)
    return Outcome(
        " ".join([detail, *(f"Warning: {w}" for w in warnings)]), _marked(model, reason), reason
    )


def _marked(model: Model, reason: Reason) -> Model:
    return replace(model, training=model.training | {LEARNT_ON_DEVICE: reason.value})
