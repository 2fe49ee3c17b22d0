"""All the checks, in the order in which to put them right."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace

from regrasp.board.description import describe_board
from regrasp.config import Config
from regrasp.config.settings import note_therapy, with_settings
from regrasp.deploy.compatibility import Profile, note_profile
from regrasp.deploy.store import ModelStore
from regrasp.doctor import hardware, servos, software, state
from regrasp.doctor.finding import Finding, Named, attempt, needs
from regrasp.doctor.limits import board_limits
from regrasp.errors import InputError, RegraspError
from regrasp.model.model import Model
from regrasp.safety.ownership import HandBusy, claim
from regrasp.safety.stored import make_lock_file


def examine(config: Config) -> Iterator[Named]:
    """Yield each finding as it is made. Raises InputError for a [board] that cannot be."""
    brainflow = attempt(lambda: software.reader(config.board))
    as_set = replace(config, therapy=with_settings(config.therapy, config.state_dir)[0])
    profile = _profile(as_set)
    yield "config", _config(as_set)
    yield "settings", attempt(lambda: state.settings(config))
    decoding = {"kernel": attempt(software.kernel), "runtime": attempt(software.runtime)}
    yield from decoding.items()
    yield "brainflow", brainflow
    if limits := board_limits(config.board.kind):
        yield "board limits", limits
    yield "disk", attempt(lambda: _disk(config, profile))
    yield "database", attempt(lambda: state.database(config.state_dir))
    if any(finding.status == "failed" for finding in decoding.values()):
        model = None
        yield "model", needs("the kernel and the runtime")
    else:
        model = yield from _model(config, profile)
    yield (
        "decision time",
        attempt(lambda: state.decision_time(model)) if model else needs("a model"),
    )
    yield "fault", attempt(lambda: state.latch(config))
    yield from _hardware(config, model, can_stream=profile is not None)


def _profile(config: Config) -> Profile | None:
    try:
        board = describe_board(config.board)
    except InputError:
        raise
    except RegraspError:  # BrainFlow does not load, which its own check reports
        return None
    return Profile.of(config, board.channels, board.rate)


def _config(config: Config) -> Finding:
    """An older config is no fault, so the advice comes with an "ok"."""
    therapy = config.therapy
    message = f"{config.path}: subject {config.subject}, {therapy.mode}"
    if config.version == 1:
        message += (
            ". This is a version 1 config. To move on, put `version = 2` on its first line and "
            "calibrate again: the device then tells the weak hand from rest, and learns after "
            "each session"
        )
    if therapy.rule != "evidence":
        message += (
            f'. [therapy] asks for the {therapy.rule} rule; with `rule = "evidence"` a newly '
            "trained model keeps to a budget of false grasps"
        )
    return Finding("ok", message)


def _disk(config: Config, profile: Profile | None) -> Finding:
    if profile:
        note_profile(config.state_dir, profile)
    note_therapy(config.state_dir, config.therapy)
    return state.disk(config.state_dir, profile)


def _model(config: Config, profile: Profile | None) -> Generator[Named, None, Model | None]:
    try:
        choice = ModelStore(config.state_dir).choose(profile)
    except (InputError, OSError) as error:
        yield "model", Finding("failed", str(error))
        return None
    yield "model", state.model(choice)
    return choice.model


def _hardware(config: Config, model: Model | None, can_stream: bool) -> Iterator[Named]:
    board_port = attempt(lambda: hardware.board_port(config))
    servo_port = attempt(lambda: hardware.servo_port(config))
    yield "board port", board_port
    yield "servo port", servo_port
    with contextlib.ExitStack() as held:
        # Connecting resets a board, so keep off hardware that a running therapy may be using.
        try:
            held.callback(claim(make_lock_file(config.state_dir)).release)
        except HandBusy as error:
            yield "hardware", Finding("failed", f"not checked: {error}")
            return
        except OSError:
            pass  # the disk check has reported it
        if can_stream and board_port.status != "failed":
            yield from _board(config, model)
        else:
            yield "board", needs("BrainFlow and the board's port")
            yield "electrodes", needs("the board")
        if servo_port.status != "failed":
            yield from servos.examine(config)
        else:
            yield "servo link", needs("the servo port")
        yield "emergency stop", attempt(lambda: hardware.emergency_stop(config.panel))
        yield "sound", hardware.sound(config.panel, config.exoskeleton.driver)


def _board(config: Config, model: Model | None) -> Iterator[Named]:
    relied_on = model.channels if model else config.board.electrodes
    try:
        yield from hardware.board_and_electrodes(config, relied_on)
    except RegraspError as error:
        yield "board", Finding("failed", str(error))
