"""Therapy on a fake clock: everything is the real thing but the board and the servos."""

import contextlib
import random

import numpy as np

from regrasp.acquisition.eeg import Acquisition
from regrasp.board.clocked import Clock, DirectBoard
from regrasp.board.description import describe_board
from regrasp.config import load_config
from regrasp.deploy.compatibility import Profile
from regrasp.records import DATABASE
from regrasp.records.database import snapshot
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.service.calibration import Calibration
from regrasp.service.device import Device
from regrasp.service.models import FlashedModel, GivenModel
from regrasp_training.demo.device import CHANNELS, write_config

SELF_PACED = '[therapy]\nmode = "self-paced"\nbaseline_s = 0\nthreshold = 0.8\n'


class Puppet:
    """EEG that makes `support.models.make_model` say `label`, or else whatever is cued."""

    def __init__(self, label=None):
        self.label = label
        self.spoil = lambda samples: None
        self._cue = None
        self._made = 0
        self._noise = np.random.default_rng(0)

    def imagine(self, label):
        self._cue = label

    def read(self, count):
        samples = 4 * self._noise.standard_normal((len(CHANNELS), count))
        if channel := {"right": "C3", "left": "C4"}.get(self.label or self._cue):
            seconds = (self._made + np.arange(count)) / 250
            samples[CHANNELS.index(channel)] += 30 * np.sin(2 * np.pi * 10 * seconds)
        self._made += count
        self.spoil(samples)
        return samples


def rail(channel):
    return lambda samples: samples[CHANNELS.index(channel)].fill(187_500)


class Bench(contextlib.ExitStack):
    def __init__(self, folder, settings, patient=None):
        super().__init__()
        self.config = load_config(write_config(folder, settings))
        self.clock, self.patient, self.stop = Clock(), patient or Puppet(), False
        self.info = describe_board(self.config.board)
        self.board = DirectBoard(self.info, self.patient, self.clock)
        self.recorder = self.enter_context(Recorder(self.config.state_dir, self.config.subject))
        self.acquisition = Acquisition(self.board, self.recorder)
        self.history = []
        self._next_turn = 0.0

    def give_therapy(self, model=None, once=True, **options):
        """`options` are those of `Device`."""
        config = self.config
        profile = Profile.of(config, self.info.channels, self.info.rate)
        if model:
            models = GivenModel(model, config.therapy, profile)
        else:
            models = FlashedModel(config.state_dir, config.therapy, profile)
        self.hand = Hand(config.exoskeleton, config.safety, config.state_dir, self.clock)
        self.hand.connect()
        parts = (config, models, self.acquisition, self.hand, self.recorder, lambda: self.stop)
        self.control = Device(*parts, once=once, rng=random.Random(0), **options)
        self.callback(self._put_away)
        return self

    def calibrate(self, out, start_now=True):
        parts = (self.config, out, self.acquisition, self.recorder, lambda: self.stop)
        self.control = Calibration(*parts, start_now=start_now, rng=random.Random(0))
        self.callback(self.control.close)
        return self

    @property
    def status(self):
        return self.control.status()

    def turn(self, *requests):
        """Wait for the next turn and take it."""
        self.clock.now = self._next_turn
        self._next_turn = self.control.turn(self.clock.now, list(requests))
        self.history.append(self.status)

    def run(self, seconds):
        """Returns the statuses of that time."""
        first, end = len(self.history), self.clock.now + seconds
        while self.clock.now < end and not self.control.done:
            self.turn()
        return self.history[first:]

    def until(self, condition, limit_s=120):
        """Returns how long it took."""
        start = self.clock.now
        while not condition(self.status):
            assert self.clock.now - start < limit_s, self.status
            self.turn()
        return self.clock.now - start

    def rows(self, sql):
        """Call this after the `with` block, when all is written."""
        with contextlib.closing(snapshot(self.config.state_dir / DATABASE)) as database:
            return [tuple(row) for row in database.execute(sql)]

    def _put_away(self):
        self.control.close()
        while self.hand.powered:  # Hand.close would wait for the fake clock for ever
            self.clock.now += 0.02
            self.hand.tick(0.0)
        self.hand.close()
