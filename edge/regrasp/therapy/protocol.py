"""The course of a session, counted in samples so that cues and EEG cannot drift apart. Pure."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from regrasp.config.therapy import TherapyConfig, TrialSettings
from regrasp.therapy.status import Phase, Progress


@dataclass(frozen=True)
class Step:
    phase: Phase
    samples: int
    run: int = 0
    trial: int = 0
    cue: str | None = None


def shuffled_cues(classes: Sequence[str], count: int, rng: random.Random) -> list[str]:
    """Shuffle in blocks of two of each class, so that a run cut short is still nearly balanced."""
    cues: list[str] = []
    while len(cues) < count:
        block = (rng.sample(classes, len(classes)) * 2)[: count - len(cues)]
        rng.shuffle(block)
        cues += block
    return cues


def plan_trials(
    settings: TrialSettings,
    classes: Sequence[str],
    rate: float,
    rng: random.Random,
    first: str | None = None,
) -> list[Step]:
    """Baseline, then runs of ready, task and gap. `first` is the cue to open the session with."""
    steps = [Step(Phase.BASELINE, round(settings.baseline_s * rate))]
    trial = 0
    for run in range(1, settings.runs + 1):
        cues = shuffled_cues(classes, settings.trials, rng)
        if run > 1:
            steps.append(Step(Phase.BREAK, round(settings.break_s * rate), run - 1, trial))
        elif first is not None:
            cues.pop(cues.index(first) if first in cues else 0)
            cues.insert(0, first)
        for cue in cues:
            trial += 1
            gap_s = rng.uniform(settings.min_gap_s, settings.max_gap_s)
            steps += [
                Step(Phase.READY, round(settings.ready_s * rate), run, trial),
                Step(Phase.TASK, round(settings.task_s * rate), run, trial, cue),
                Step(Phase.GAP, round(gap_s * rate), run, trial, cue),
            ]
    return [step for step in steps if step.samples]


def plan_self_paced(config: TherapyConfig, rate: float) -> list[Step]:
    steps = [
        Step(Phase.BASELINE, round(config.baseline_s * rate)),
        Step(Phase.FREE, round(config.duration_s * rate)),
    ]
    return [step for step in steps if step.samples]


class Timeline:
    """A place in a plan. A step begins when the patient is told of it, and lasts its full time."""

    def __init__(self, steps: Sequence[Step], rate: float) -> None:
        self._steps = steps
        self.rate = rate
        self._before = [0, *accumulate(step.samples for step in steps)]
        self._index = 0
        self._spent = 0  # of this step, before a pause; less any time that was added
        self._standing = True
        self.began = 0

    @property
    def step(self) -> Step:
        return self._steps[self._index]

    @property
    def ends(self) -> int:
        return self.began + self.step.samples - self._spent

    def next(self, sample: int) -> bool:
        """Begin the next step at `sample`. False if there is none."""
        if self._index + 1 == len(self._steps):
            return False
        self._index += 1
        self.began, self._spent = sample, 0
        return True

    def last_until(self, sample: int) -> None:
        """Lengthen this step, if it would end before `sample`."""
        self._spent -= max(0, sample - self.ends)

    def interrupt(self, sample: int) -> None:
        """A trial that is cut off starts over. Other steps keep the time spent."""
        if self.step.phase is Phase.TASK:
            self._index -= 1
        elif self.step.phase is not Phase.READY:
            self._spent += min(sample, self.ends) - self.began
        self._standing = True

    def resume(self, sample: int) -> None:
        self.began, self._standing = sample, False

    def progress(self, sample: int) -> Progress:
        step, last = self.step, self._steps[-1]
        left = max(0, self.ends - (self.began if self._standing else sample))
        fraction = (self._before[self._index + 1] - min(left, step.samples)) / self._before[-1]
        seconds_left = math.ceil(left / self.rate)
        return Progress(
            step.run, last.run, step.trial, last.trial, round(fraction, 2), seconds_left
        )
