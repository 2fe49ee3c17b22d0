"""What the glove would have done, for one person. Models are scored through `replay`'s code."""

from collections.abc import Sequence

from measure.accuracy.experiments import Figures, against_baseline, through_a_file
from regrasp.config.therapy import TherapyConfig
from regrasp.model.model import Model
from regrasp_training.pipeline.training import Plan, train_model
from regrasp_training.reading.options import DEFAULT_WINDOW
from regrasp_training.recording import Recording
from regrasp_training.replay.score import score
from regrasp_training.replay.session import Replay, replay, replay_in_turn
from regrasp_training.updating.replayed import BetweenSessions

Window = tuple[float, float]

CUED, SELF_PACED = TherapyConfig(), TherapyConfig(mode="self-paced")


def later_runs(runs: list[Recording]) -> Figures:
    """Train on the first two runs, and score the others in both modes."""
    model = trained(runs[:2])
    paced = score(replay(model, run, SELF_PACED) for run in runs[2:])
    return {
        **cued_figures([replay(model, run, CUED) for run in runs[2:]]),
        "self-paced: tries found (%)": 100 * (paced.trying.share or 0),
        "self-paced: false grasps a minute": paced.false_grasps_per_minute or 0,
        **against_baseline(model, runs[:2], runs[2:]),
    }


def each_run_in_turn(runs: list[Recording]) -> Figures:
    """Score each run after training on the others."""
    splits = [([other for other in runs if other is not run], run) for run in runs]
    models = [trained(training) for training, _ in splits]
    accuracies = [against_baseline(m, a, [b]) for m, (a, b) in zip(models, splits, strict=True)]
    return {
        **cued_figures([replay(m, run, CUED) for m, run in zip(models, runs, strict=True)]),
        **{name: sum(each[name] for each in accuracies) / len(runs) for name in accuracies[0]},
    }


def frozen_and_learning(
    first: list[Recording], later: list[Recording], window: Window = DEFAULT_WINDOW
) -> dict[str, list[Replay]]:
    model = trained(first, window)
    return {
        name: list(replay_in_turn(model, later, CUED, task_delay_s=window[0], learn=learn))
        for name, learn in (("frozen", None), ("learning", BetweenSessions(CUED, window)))
    }


def from_one_run(runs: list[Recording]) -> Figures:
    return side_by_side(frozen_and_learning(runs[:1], runs[1:]))


def side_by_side(replays: dict[str, list[Replay]]) -> Figures:
    return {
        f"{how}: {name}": figure
        for how, own in replays.items()
        for name, figure in cued_figures(own).items()
    }


def cued_figures(replays: Sequence[Replay]) -> Figures:
    total = score(replays)
    return {
        "grasps when trying (%)": 100 * (total.trying.share or 0),
        "grasps at rest (%)": 100 * (total.at_rest.share or 0),
        "median delay (s)": total.median_delay_s or float("nan"),
    }


def trained(recordings: list[Recording], window: Window = DEFAULT_WINDOW) -> Model:
    return through_a_file(train_model(recordings, Plan(trial_window=window)).model)
