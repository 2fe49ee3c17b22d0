"""A nested search for a decoder's options. It is handed the training trials and nothing else."""

from collections.abc import Sequence

import optuna

from regrasp.errors import InputError
from regrasp_training.evaluation.fitting import Recordings, fit_and_test, vote
from regrasp_training.evaluation.plan import Choices, Interval, Method, Options, Variant
from regrasp_training.evaluation.splits import Cue, Split, inner_folds


def best_options(
    variant: Variant, method: Method, train: Sequence[Cue], recordings: Recordings
) -> dict[str, str]:
    """The searched options that get the most trials right, over folds within `train`."""
    folds = inner_folds(train, method.search_folds)
    hits_of: dict[Options, int] = {}
    failures: list[InputError] = []

    def objective(trial: optuna.Trial) -> int:
        tried = tuple((space.option, _suggest(trial, space)) for space in variant.searched)
        if tried not in hits_of:  # training is seeded, so a repeat would give the same
            options = dict(variant.fixed + variant.varied + tried)
            try:
                hits_of[tried] = sum(hits(options, fold) for fold in folds)
            except InputError as error:  # such as a learning rate at which training diverges
                failures.append(error)
                hits_of[tried] = -1
        return hits_of[tried]

    def hits(options: dict[str, str], fold: Split) -> int:
        outcome = fit_and_test(variant.decoder, options, method, fold, recordings)
        votes = [vote(windows, outcome.classes, method.vote) for windows in outcome.trials]
        return sum(cue.label == guess for cue, guess in zip(fold.test, votes, strict=True))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=method.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=method.search_trials)
    if len(failures) == len(hits_of):
        raise InputError(f"no setting that the search tried could be trained: {failures[0]}")
    return dict(max(hits_of, key=hits_of.__getitem__))


def _suggest(trial: optuna.Trial, space: Choices | Interval) -> str:
    if isinstance(space, Choices):
        return str(trial.suggest_categorical(space.option, space.values))
    if isinstance(space.low, int) and isinstance(space.high, int):
        return str(trial.suggest_int(space.option, space.low, space.high, log=space.log))
    return f"{trial.suggest_float(space.option, space.low, space.high, log=space.log):.4g}"
