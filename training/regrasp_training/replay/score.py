"""How well replayed grasps followed the cues. A trial left out counts as one with no grasp."""

import bisect
import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from regrasp.config.therapy import REST
from regrasp.model.detector import CUED
from regrasp_training.learning.chance import Z_95, wilson_interval
from regrasp_training.replay.session import Replay, ReplayedTrial, Spans

TRUE_FROM_S, TRUE_TO_S = 0.5, 5.0  # after a cue to try, a self-paced grasp is true
AFTER_GRASP_S = 5.0  # this is not counted as rest


@dataclass
class Share:
    grasps: int = 0
    trials: int = 0

    @property
    def share(self) -> float | None:
        return self.grasps / self.trials if self.trials else None

    @property
    def interval(self) -> tuple[float, float] | None:
        return wilson_interval(self.grasps, self.trials) if self.trials else None

    def as_json(self) -> dict[str, Any]:
        counts = {"grasps": self.grasps, "trials": self.trials}
        return counts | {"share": self.share, "interval": self.interval}


@dataclass
class Score:
    trying: Share = field(default_factory=Share)
    at_rest: Share = field(default_factory=Share)  # cued only, as is the next
    other_cues: Share = field(default_factory=Share)  # such as the other hand
    delays_s: list[float] = field(default_factory=list)  # from the cue, of each try that closed
    false_grasps: int = 0
    rest_s: float = 0.0  # if cued, that of the rest trials
    left_out: Counter[str] = field(default_factory=Counter)
    seen_trials: int = 0  # those that the model has learnt from

    @property
    def median_delay_s(self) -> float | None:
        return statistics.median(self.delays_s) if self.delays_s else None

    @property
    def false_grasps_per_minute(self) -> float | None:
        return 60 * self.false_grasps / self.rest_s if self.rest_s else None

    @property
    def false_grasps_interval(self) -> tuple[float, float] | None:
        """The 95% score interval of a Poisson rate, per minute."""
        if not self.rest_s:
            return None
        centre, margin = (
            self.false_grasps + Z_95**2 / 2,
            Z_95 * math.sqrt(self.false_grasps + Z_95**2 / 4),
        )
        return max(0.0, 60 * (centre - margin) / self.rest_s), 60 * (centre + margin) / self.rest_s

    def as_json(self) -> dict[str, Any]:
        return {
            "trying": self.trying.as_json(),
            "at_rest": self.at_rest.as_json(),
            "other_cues": self.other_cues.as_json(),
            "median_delay_s": self.median_delay_s,
            "false_grasps": self.false_grasps,
            "rest_s": self.rest_s,
            "false_grasps_per_minute": self.false_grasps_per_minute,
            "false_grasps_interval": self.false_grasps_interval,
            "left_out": dict(self.left_out),
            "seen_trials": self.seen_trials,
        }


def score(
    replays: Iterable[Replay], without: Callable[[Replay], Spans] = lambda replay: replay.repeated
) -> Score:
    """`without` gives the parts of a replay that do not count."""
    total = Score()
    for replay in replays:
        ignored = without(replay)
        trials = [trial for trial in replay.trials if not within(ignored, trial.start_s)]
        total.seen_trials += sum(within(replay.seen, trial.start_s) for trial in trials)
        if replay.prescription.config.mode == CUED:
            _add_cued(total, trials, replay.prescription.config.close_on)
        else:
            _add_self_paced(total, replay, ignored)
    return total


def within(spans: Spans, time_s: float) -> bool:
    return any(start <= time_s < stop for start, stop in spans)


def _add_cued(total: Score, trials: Sequence[ReplayedTrial], close_on: str) -> None:
    shares = {close_on: total.trying, REST: total.at_rest}
    for trial in trials:
        if trial.left_out:
            total.left_out[trial.left_out] += 1
        if trial.label is None:
            continue
        share = shares.get(trial.label, total.other_cues)
        share.trials += 1
        share.grasps += trial.grasp_s is not None
        if share is total.trying and trial.grasp_s is not None:
            total.delays_s.append(trial.grasp_s - trial.cue_s)
        elif share is total.at_rest:
            total.false_grasps += trial.grasp_s is not None
            total.rest_s += trial.stop_s - trial.start_s


def _add_self_paced(total: Score, replay: Replay, ignored: Spans) -> None:
    close_on, grasps = replay.prescription.config.close_on, replay.grasps_s
    tries = [trial for trial in replay.trials if trial.label == close_on]
    true: set[float] = set()
    for trial in tries:
        first = bisect.bisect_left(grasps, trial.cue_s + TRUE_FROM_S)
        found = grasps[first : bisect.bisect_right(grasps, trial.cue_s + TRUE_TO_S)]
        true.update(found)
        if not within(ignored, trial.start_s):
            total.delays_s += [grasp - trial.cue_s for grasp in found[:1]]
            total.trying.trials += 1
            total.trying.grasps += bool(found)
    total.false_grasps += sum(grasp not in true and not within(ignored, grasp) for grasp in grasps)
    not_rest = [(trial.cue_s + TRUE_FROM_S, trial.cue_s + TRUE_TO_S) for trial in tries]
    not_rest += [(grasp, grasp + AFTER_GRASP_S) for grasp in grasps]
    total.rest_s += _uncovered([*not_rest, *ignored], replay.seconds)


def _uncovered(spans: Sequence[tuple[float, float]], seconds: float) -> float:
    """How much of 0:seconds lies in none of the spans."""
    free = reached = 0.0
    for start, stop in [*sorted(spans), (seconds, seconds)]:
        free += max(0.0, min(start, seconds) - reached)
        reached = max(reached, stop)
    return free
