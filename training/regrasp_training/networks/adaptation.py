"""Adapt any float network to a few new trials without forgetting: only its last layer moves."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from regrasp_training.networks.examples import Examples
from regrasp_training.networks.folded import window_features
from regrasp_training.quantising.network import FloatNetwork, activate

_PRIOR_TRIALS = 100.0  # the old weights hold as firmly as about this many new trials pull


def adapt(prior: FloatNetwork, data: Examples) -> FloatNetwork:
    """Logistic regression on the last layer's inputs, with a ridge penalty on leaving `prior`."""
    values = np.concatenate(window_features(prior.front, list(data.signals)))
    for layer in prior.head[:-1]:
        values = activate(layer.linear(values), layer.activation)
    last = prior.head[-1]
    old_logits = last.linear(values)[:, 0]
    inputs = values.reshape(len(values), -1).astype(np.float64)
    centre = inputs.mean(axis=0)
    size = np.sqrt(inputs.var(axis=0).mean() * np.sqrt(inputs.shape[1])) + 1e-6
    inputs = np.column_stack([(inputs - centre) / size, np.ones(len(inputs))])
    labels = data.labels.repeat(len(data.starts))
    targets = np.eye(data.n_classes)[labels]
    weights = data.class_weights[labels, None] / len(data.starts)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        log_chances = log_softmax(old_logits + inputs @ flat.reshape(data.n_classes, -1).T, axis=1)
        slope = (weights * (np.exp(log_chances) - targets)).T @ inputs
        loss = -np.sum(weights * targets * log_chances)
        return loss + _PRIOR_TRIALS / 8 * flat @ flat, slope.ravel() + _PRIOR_TRIALS / 4 * flat

    start = np.zeros(data.n_classes * inputs.shape[1])
    change = minimize(cost, start, jac=True, method="L-BFGS-B").x.reshape(data.n_classes, -1)
    turn = change[:, :-1] / size
    weight, bias = last.weight + turn, last.bias + change[:, -1] - turn @ centre
    moved = replace(last, weight=weight.astype(np.float32), bias=bias.astype(np.float32))
    return FloatNetwork(prior.front, (*prior.head[:-1], moved))
