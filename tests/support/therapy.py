"""Therapy on a fake clock: everything is the real thing but the board and the servos."""

import contextlib

import numpy as np

from regrasp.config import load_config
from regrasp.records import DATABASE
from regrasp.records.database import snapshot
from regrasp.service.offline import OfflineDevice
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


class Bench(OfflineDevice):
    def __init__(self, folder, settings, patient=None):
        super().__init__(load_config(write_config(folder, settings)), patient or Puppet())
        self.history = []

    def give_therapy(self, *arguments, **options):
        super().give_therapy(*arguments, **options)
        return self

    def calibrate(self, *arguments, **options):
        super().calibrate(*arguments, **options)
        return self

    def turn(self, *requests):
        super().turn(*requests)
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
