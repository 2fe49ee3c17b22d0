"""The four protocols: each person's splits under a plan, or why there can be none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from regrasp.errors import InputError
from regrasp_training.evaluation.plan import Plan, Protocol
from regrasp_training.evaluation.splits import (
    Cue,
    Split,
    first_fraction,
    inner_folds,
    kfold,
    mixed,
)
from regrasp_training.evaluation.survey import Outline

FEWEST_TRAINING_TRIALS = 3  # of each class


@dataclass
class Allotment:
    splits: dict[str, list[Split]] = field(default_factory=dict)  # by the person who is tested
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def allot(cohort: Sequence[Outline], plan: Plan) -> Allotment:
    """People who cannot be read, or who have one class, are the survey's to report."""
    result = Allotment()
    if plan.protocol.name == "cross-subject" and len(cohort) < 2:
        result.problems.append(
            "cross-subject needs two people or more, and recordings given directly are one "
            "person's. List the people in a cohort file, and give it with --cohort."
        )
        return result
    trains: dict[str, tuple[Cue, ...]] = {}
    for outline in cohort:
        if outline.unreadable or len(outline.classes) < 2:
            continue
        try:
            _check_windows(outline, plan)
            splits = _own_splits(outline, plan, result.notes)
            _check_trials(splits, outline.classes, plan)
        except InputError as error:
            result.problems.append(f"{outline.subject}: {error}")
            continue
        result.splits[outline.subject] = splits
        trains[outline.subject] = splits[0].train
    if plan.protocol.name == "cross-subject":
        for subject, (own,) in result.splits.items():
            others = [cue for other, cues in trains.items() if other != subject for cue in cues]
            result.splits[subject] = [Split(tuple(others), own.test)]
    return result


def _own_splits(outline: Outline, plan: Plan, notes: list[str]) -> list[Split]:
    """For cross-subject, `train` is what this person lends to everybody else's decoder."""
    protocol, seed = plan.protocol, plan.method.seed
    if protocol.name == "kfold":
        splits = kfold(outline.cues, protocol.folds, seed if protocol.shuffle else None)
        if len(splits) < protocol.folds:
            notes.append(f"{outline.subject}: {len(splits)} folds, as a class has no more trials.")
        return splits
    if protocol.name == "mixed":
        return mixed(outline.cues, protocol.repeats, seed)
    if protocol.name == "holdout" or protocol.by_role:
        return [_by_role(outline, notes)]
    return [Split(outline.cues, outline.cues)]


def _by_role(outline: Outline, notes: list[str]) -> Split:
    sessions = [session for session in outline.sessions if session.cues]
    roles = [session.role for session in sessions]
    if not any(roles):
        # The last session is held out; of a single session, its last file.
        names = [session.name for session in sessions]
        if len(set(names)) == 1:
            names = [session.source for session in sessions]
        if len(set(names)) == 1:
            raise InputError(
                "has one recording, and holdout needs one to train on and one to test on. "
                "Add another, or use --protocol kfold."
            )
        roles = ["test" if name == names[-1] else "train" for name in names]
        notes.append(f"{outline.subject}: no roles are given, so the last session is the test.")
    elif not all(roles):
        blank = ", ".join(session.source for session in sessions if not session.role)
        raise InputError(f"{blank} has no role, and other files do. Write train or test.")
    cues: dict[str | None, tuple[Cue, ...]] = {"train": (), "test": ()}
    for session, role in zip(sessions, roles, strict=True):
        cues[role] += session.cues
    for role, found in cues.items():
        if not found:
            raise InputError(f"no session with trials has the role {role}. Give one that role.")
    return Split(cues["train"], cues["test"])


def _check_windows(outline: Outline, plan: Plan) -> None:
    windows, cue = plan.method.windows, outline.cues[0]
    seconds = (cue.stop - cue.start) / outline.sessions[cue.recording].rate
    if windows and not windows.count(seconds):
        raise InputError(
            f"a window of {windows.length_s:g} s does not fit in a trial of {seconds:g} s. "
            "Give shorter --windows, or a longer --window."
        )


def _check_trials(splits: Sequence[Split], classes: Sequence[str], plan: Plan) -> None:
    if len({cue.label for split in splits for cue in split.test}) < 2:
        raise InputError("the test trials are all of one class. Test on a session with two.")
    fraction = min(variant.fraction for variant in plan.variants)
    searches = any(variant.searched for variant in plan.variants)
    trains = [first_fraction(split.train, fraction) for split in splits]
    if searches and plan.protocol.name != "cross-subject":
        folds = plan.method.search_folds
        trains += [inner.train for train in trains if train for inner in inner_folds(train, folds)]
    for train in trains:
        counts = Counter(cue.label for cue in train)
        rarest = min(classes, key=counts.__getitem__)
        if counts[rarest] < FEWEST_TRAINING_TRIALS:
            remedy = "Raise --fractions" if fraction < 1 else "Add recordings, or check --events"
            raise InputError(
                f"only {counts[rarest]} trials of the class {rarest} are left to train on, and "
                f"a decoder needs {FEWEST_TRAINING_TRIALS}. {remedy}."
            )


def describe(protocol: Protocol) -> str:
    if protocol.name == "kfold":
        order = "allotted at random" if protocol.shuffle else "in recorded order"
        return f"kfold: {protocol.folds} class-balanced folds, {order}"
    if protocol.name == "mixed":
        return f"mixed: sessions pooled, {protocol.repeats} random splits of 70% to 30%"
    if protocol.name == "holdout":
        return "holdout: trained on some sessions, tested on others"
    which = ", from training sessions to test sessions" if protocol.by_role else ""
    return f"cross-subject: each person left out in turn{which}"
