"""Learn from a state folder's recordings, and install the result in its model store."""

import contextlib
import hashlib
import io
import re
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from regrasp.board.description import describe_board
from regrasp.config import Config
from regrasp.config.settings import with_settings
from regrasp.console import warn
from regrasp.decoding.self_test import model_file
from regrasp.deploy.compatibility import Profile, check_compatible
from regrasp.deploy.flash import check_above_chance
from regrasp.deploy.store import Choice, Entry, ModelStore, read_entry
from regrasp.errors import InputError, RegraspError
from regrasp.model.detector import CUED
from regrasp.records import DATABASE, RECORDINGS
from regrasp.records.model_changes import Reason, note_model_change
from regrasp_training.decoders.base import Progress
from regrasp_training.pipeline.training import Plan
from regrasp_training.reading.formats.own import own_header
from regrasp_training.reading.load import read_any_recordings
from regrasp_training.reading.options import DEFAULT_WINDOW, ReadingOptions
from regrasp_training.recording import Recording
from regrasp_training.updating import rule
from regrasp_training.updating.trials import Session, unlearnt

CALIBRATION = "calibration"
Window = tuple[float, float]  # seconds after the cue

_UPDATES_KEPT = 20  # for rollbacks. Models that were flashed or learnt from a calibration all stay
_STARTED = re.compile(r"-([0-9]{8}-[0-9]{6})-")
_CALIBRATE = "Check the electrodes with `regrasp doctor`, then calibrate again."


@dataclass(frozen=True)
class Result:
    installed: bool
    model: str | None  # the SHA-256 of the model that stands afterwards
    usable: bool  # it beats chance
    reason: str
    first: bool = False  # it was installed where there was no model to go on from


def learn(config: Config, early: bool, progress: Progress) -> Result:
    """A first model comes from calibrations alone, and later sessions must earn their place."""
    result = _learn_once(config, early, progress)
    if result.first and not early and next(_own_recordings(config))[1] == CUED:
        update = _learn_once(config, early, progress)
        return update if update.installed else result
    return result


def _learn_once(config: Config, early: bool, progress: Progress) -> Result:
    therapy, warnings = with_settings(config.therapy, config.state_dir)
    config = replace(config, therapy=therapy)
    board, store = describe_board(config.board), ModelStore(config.state_dir)
    profile = Profile.of(config, tuple(board.channels), board.rate)
    before, choice = store.entries(), _current(store, profile)
    if choice and (why := _kept_as_it_is(store, choice)):
        return _kept(choice, why)
    current = choice.model if choice and choice.model.above_chance else None
    window = current.trial_window if current else DEFAULT_WINDOW
    progress("reading the latest recordings")
    paths = _own_recordings(config)
    if current is None:
        every = [*paths]
        paths = iter([each for each in every if each[1] == CALIBRATION] or every)
    sessions = unlearnt(_sessions(paths, profile, window), current, window[0])
    if sessions:
        window = _within_task(window, sessions[-1].recording)
    plan = Plan(subject=config.subject, trial_window=window)
    if current:
        outcome = rule.next_model(current, sessions, therapy, plan, early, progress)
    elif sessions:
        outcome = rule.first_model(sessions, therapy.close_on, plan, early, progress)
    else:
        outcome = rule.Outcome(f"{config.state_dir} holds no trials of {config.subject}.")

    result = _kept(choice, outcome.detail)
    if outcome.model:
        progress("testing and installing the model")
        result = _install(outcome, store, profile, before)
        result = replace(result, first=result.installed and current is None)
    if outcome.reason and (result.installed or not (early or outcome.model)):
        warnings += note_model_change(
            config.state_dir, outcome.reason, result.model, outcome.detail
        )
    for warning in warnings:
        warn(warning)
    return result


def _current(store: ModelStore, profile: Profile) -> Choice | None:
    if not store.standing():
        return None
    try:
        return store.choose(profile)
    except InputError as error:
        warn(f"no stored model can be used: {error}")
        return None


def _kept_as_it_is(store: ModelStore, choice: Choice) -> str | None:
    if store.is_pinned():
        return f"it is pinned. To let it learn: regrasp flash --unpin --to {store.state_dir}"
    if not rule.can_update(choice.model):
        return rule.OTHER_DECODER
    return None


def _kept(choice: Choice | None, why: str) -> Result:
    if choice and choice.model.above_chance:
        return Result(False, choice.entry.sha256, True, f"kept {choice.entry.name}: {why}")
    reason = f"no model beats chance: {why} {_CALIBRATE}"
    return Result(False, choice.entry.sha256 if choice else None, False, reason)


def _install(
    outcome: rule.Outcome, store: ModelStore, profile: Profile, before: list[Entry]
) -> Result:
    assert outcome.model is not None
    model = replace(outcome.model, training=outcome.model.training | {"made_for_a_device": True})
    try:
        check_compatible(model, profile, "the new model")
    except InputError as error:
        raise RegraspError(f"{error} Set classes under [calibration], and calibrate.") from None
    check_above_chance(model, "the new model", force=False)
    content = model_file(model)
    if not store.add(content, only_after=before):
        return _kept(_current(store, profile), "the models changed meanwhile. Run this again.")
    store.remove(_superseded(store))
    sha256 = hashlib.sha256(content).hexdigest()
    return Result(True, sha256, True, f"installed model {sha256[:12]}: {outcome.detail}")


def _superseded(store: ModelStore) -> Iterator[Entry]:
    """A year of daily updates would otherwise fill a card."""
    updates = (Reason.LEARNT_FROM_SESSION.value, Reason.THRESHOLD_RAISED.value)
    for entry in store.entries()[_UPDATES_KEPT:][:5]:
        with contextlib.suppress(InputError):
            if read_entry(entry).training.get(rule.LEARNT_ON_DEVICE) in updates:
                yield entry


def _own_recordings(config: Config) -> Iterator[tuple[Path, str]]:
    """This person's calibrations and cued sessions, newest first, each with its kind."""
    for path in _newest_first(config.state_dir):
        with _passing_over():
            header = own_header(path)
            if header and header.subject == config.subject and header.mode in (CALIBRATION, CUED):
                yield path, header.mode


def _sessions(
    paths: Iterable[tuple[Path, str]], profile: Profile, window: Window
) -> Iterator[Session]:
    """Each is read only when it is asked for."""
    for path, kind in paths:
        with _passing_over():
            recording = _read(path, profile, window)
            if (shorter := _within_task(window, recording)) != window:
                recording = _read(path, profile, shorter)
            if recording.trials:
                yield Session(recording, kind == CALIBRATION)


@contextlib.contextmanager
def _passing_over() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warn(f"not learning from one recording: {error}")


def _within_task(window: Window, recording: Recording) -> Window:
    task_s = round(recording.task_s or window[1], 1)
    if window[1] <= task_s:
        return window
    return (window[0] if window[0] < task_s - 1 else 0.0), task_s


def _read(path: Path, profile: Profile, window: Window) -> Recording:
    options = ReadingOptions(channels=profile.channels, window=window)
    with contextlib.redirect_stderr(io.StringIO()):  # its advice is about options of `train`
        (recording,) = read_any_recordings([path], options)
    if recording.rate != profile.rate:
        raise InputError(
            f"{path} is at {recording.rate:g} Hz, and the board is now at {profile.rate:g} Hz."
        )
    return recording


def _newest_first(state_dir: Path) -> list[Path]:
    """A device's clock may be wrong, so the database's order overrules the times in the names."""

    def started(path: Path) -> tuple[str, str]:
        found = _STARTED.search(path.name)
        return found[1] if found else "", path.name

    paths = {
        path.name: path for path in sorted((state_dir / RECORDINGS).glob("*.bdf"), key=started)
    }
    listed = dict.fromkeys(name for name in _names_in_database(state_dir) if name in paths)
    in_turn = iter(listed)
    return [paths[next(in_turn) if name in listed else name] for name in paths][::-1]


def _names_in_database(state_dir: Path) -> list[str]:
    uri = f"{(state_dir / DATABASE).absolute().as_uri()}?mode=ro"  # a snapshot would copy years
    try:
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
            rows = database.execute("SELECT recording FROM sessions ORDER BY rowid")
            return [name for (name,) in rows]
    except (sqlite3.Error, UnicodeDecodeError):
        return []
