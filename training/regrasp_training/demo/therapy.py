"""A short session of real-time therapy for the simulated patient."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Iterator
from pathlib import Path

from regrasp.acquisition.eeg import Source
from regrasp.board.clocked import DirectBoard
from regrasp.board.description import describe_board
from regrasp.board.source import Board
from regrasp.config import Config
from regrasp.deploy.compatibility import Profile
from regrasp.service.models import GivenModel
from regrasp.service.serve import serve
from regrasp.service.settings import note_device
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.status import Status
from regrasp_training.demo.device import CLOSED_US, OPEN_US
from regrasp_training.demo.view import Closure, open_view


def has_terminals() -> bool:
    """The emulators need pseudo-terminals, which Windows and some containers lack."""
    try:
        descriptors = os.openpty()
    except (AttributeError, OSError):
        return False
    for descriptor in descriptors:
        os.close(descriptor)
    return True


def describe_path(emulated: bool) -> str:
    if emulated:
        return "Cyton emulator -> BrainFlow -> C kernel -> int8 head -> safety -> Maestro emulator"
    return "C kernel -> int8 head -> safety (no pseudo-terminals here, so no BrainFlow or Maestro)"


def give_therapy(config: Config, model: Path, emulated: bool) -> Status:
    info = describe_board(config.board)
    models = GivenModel(model, config.therapy, Profile.of(config, info.channels, info.rate))
    note_device(config, info)
    with contextlib.ExitStack() as stack:
        board: contextlib.AbstractContextManager[Source]
        closure: Closure = lambda status: status.closure  # noqa: E731
        if emulated:
            board = Board(config.board)
            config, closure = stack.enter_context(_with_maestro(config))
        else:
            patient = SimulatedPatient.of(config.board, info.rate)
            board = DirectBoard(info, patient, time.monotonic)
        view = stack.enter_context(open_view(closure))
        return serve(config, models, board, [view], once=True)


@contextlib.contextmanager
def _with_maestro(config: Config) -> Iterator[tuple[Config, Closure]]:
    """The hand that is drawn is then the pulse that the emulated controller sends."""
    from regrasp.simulation.maestro import MaestroEmulator

    maestro = MaestroEmulator()
    with maestro.plug_in() as terminal:
        hand = dataclasses.replace(config.exoskeleton, driver="maestro", port=terminal.port)
        yield (
            dataclasses.replace(config, exoskeleton=hand),
            lambda status: max(0.0, (maestro.pulse(0) - OPEN_US) / (CLOSED_US - OPEN_US)),
        )
