"""Put the parts of a device together, in the order that keeps the hand safe, and run it."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from regrasp.acquisition.eeg import Acquisition, Source
from regrasp.config import Config
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.service.device import Device
from regrasp.service.learner import Learner, learn_command
from regrasp.service.loop import open_loop
from regrasp.service.models import FlashedModel, Models
from regrasp.service.power import ask_to_switch_off, switch_off_file
from regrasp.therapy.status import Display, Phase, Status


def serve(
    config: Config,
    models: Models,
    board: contextlib.AbstractContextManager[Source],
    displays: Sequence[Display],
    *,
    once: bool,
) -> Status:
    """Serve session after session until a signal comes, or with `once` just one, straight away."""
    off_file, learner = switch_off_file(), None
    if isinstance(models, FlashedModel):  # any other would never take up what is learnt
        learner = Learner(learn_command(config.path), config.state_dir)
    with open_loop(config, displays) as loop:
        with contextlib.ExitStack() as stack:
            # Claimed first, so that a second process never disturbs the first one's board...
            hand = Hand(config.exoskeleton, config.safety, config.state_dir)
            try:
                recorder = stack.enter_context(Recorder(config.state_dir, config.subject))
                acquisition = Acquisition(stack.enter_context(board), recorder)
            finally:
                stack.enter_context(hand)  # ...and entered last, so that it is the first made safe
            device = Device(
                *(config, models, acquisition, hand, recorder, loop.stop_pressed),
                once=once,
                learner=learner,
                can_switch_off=off_file is not None,
            )
            loop.notifier.ready()
            last = loop.run(device)
        if off_file and last.phase is Phase.SWITCHING_OFF:
            try:
                ask_to_switch_off(off_file)
            except BaseException:
                loop.show(replace(last, phase=Phase.FINISHED))  # it is not safe to pull the plug
                raise
    return last
