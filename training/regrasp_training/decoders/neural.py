"""Train a network by whichever recipe its options belong to."""

import numpy as np

from regrasp_training.decoders.options import BandOptions, OneCycleOptions, TwoStageOptions
from regrasp_training.networks import recipes
from regrasp_training.networks.examples import Examples
from regrasp_training.networks.layers import Network


def train_network(
    network: Network,
    data: Examples,
    options: BandOptions,
    rng: np.random.Generator,
    progress: recipes.Progress,
) -> None:
    if isinstance(options, OneCycleOptions):
        trainer = recipes.Trainer(network, options.learning_rate, options.weight_decay)
        recipes.train_one_cycle(trainer, data, options.steps, options.batch_size, rng, progress)
    else:
        assert isinstance(options, TwoStageOptions)
        _train_as_the_papers(network, data, options, rng, progress)
    # The last step may be the one that ruins it.
    loss, _ = recipes.Trainer(network, 0.0).score(data.subset(np.arange(1)))
    recipes.check_loss(loss)
    network.eval()


def _train_as_the_papers(
    network: Network,
    data: Examples,
    options: TwoStageOptions,
    rng: np.random.Generator,
    progress: recipes.Progress,
) -> None:
    trainer = recipes.Trainer(network, options.learning_rate)
    if not options.validation:
        recipes.train_epochs(trainer, data, options.max_epochs, options.batch_size, rng, progress)
        return
    rule = recipes.EarlyStopping(
        options.validation,
        options.watch,
        options.patience,
        options.max_epochs,
        options.second_stage_epochs,
        options.batch_size,
    )
    recipes.train_two_stages(trainer, data, rule, rng, progress)
