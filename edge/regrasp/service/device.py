"""Put the parts of a therapy device together, in the order that keeps the hand safe."""

import contextlib
from collections.abc import Sequence

from regrasp.acquisition.eeg import Eeg, Source
from regrasp.config import Config
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.service.control import TherapyControl
from regrasp.service.loop import surroundings
from regrasp.service.models import Models
from regrasp.therapy.status import Display, Status


def serve(
    config: Config,
    models: Models,
    board: contextlib.AbstractContextManager[Source],
    displays: Sequence[Display],
    *,
    once: bool,
) -> Status:
    """Serve session after session until a signal comes, or with `once` just one, straight away."""
    with contextlib.ExitStack() as stack:
        around = stack.enter_context(surroundings(config, displays))
        # Claimed first, so that a second process never disturbs the first one's board...
        hand = Hand(config.exoskeleton, config.safety, config.state_dir)
        try:
            recorder = stack.enter_context(Recorder(config.state_dir, config.subject))
            eeg = Eeg(stack.enter_context(board), recorder)
        finally:
            stack.enter_context(hand)  # ...and entered last, so that it is the first made safe
        control = TherapyControl(
            config.therapy, models, eeg, hand, recorder, around.stop_pressed, once=once
        )
        around.notifier.ready()
        return around.run(control)
