"""Filter-bank common spatial patterns, and feature selection by mutual information."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.special import rel_entr

from regrasp.model.spec import VARIANCE_RANGE
from regrasp_training.networks.examples import Examples, Indices
from regrasp_training.quantising.network import Floats

Doubles = NDArray[np.float64]

_RIDGE = 1e-4  # of the mean power: an average reference or a doubled channel loses rank
_GRID_POINTS = 64


@dataclass(frozen=True, eq=False)
class FilterBankCSP:
    """Features are the log variances of rows: row = band * filters + filter."""

    mix: Floats  # (bands, filters, channels)
    chosen: list[Indices]  # for each of `contrasted_classes`, its most informative rows

    @property
    def rows(self) -> Indices:
        return np.unique(np.concatenate(self.chosen))


def fit_fbcsp(data: Examples, pairs: int, features: int) -> tuple[FilterBankCSP, Floats]:
    """Return the filters, and the features (trials, windows, rows) of the training trials."""
    covariances = np.stack([trial @ trial.swapaxes(1, 2) for trial in data.signals])
    covariances = covariances.astype(np.float64) / data.signals.shape[-1]
    contrasts = [data.labels == label for label in contrasted_classes(data.n_classes)]
    banks = []
    for inside in contrasts:
        sides = zip(
            covariances[inside].mean(axis=0), covariances[~inside].mean(axis=0), strict=True
        )
        banks.append(np.stack([csp_filters(own, others, pairs) for own, others in sides]))
    mix = np.concatenate(banks, axis=1).astype(np.float32)
    values = np.stack([_log_variances(mix @ trial, data) for trial in data.signals])
    owned = np.arange(values.shape[-1]).reshape(data.n_bands, len(contrasts), -1)
    chosen = []
    for index, inside in enumerate(contrasts):
        rows = owned[:, index].ravel()
        information = mutual_information(values.mean(axis=1)[:, rows], inside)
        chosen.append(np.sort(rows[np.argsort(-information, kind="stable")[:features]]))
    return FilterBankCSP(mix, chosen), values


def contrasted_classes(n_classes: int) -> list[int]:
    """Each is set against the rest. Of two classes, one contrast says it all."""
    return [1] if n_classes == 2 else list(range(n_classes))


def csp_filters(own: Doubles, others: Doubles, pairs: int) -> Doubles:
    """The filters (2 × pairs or fewer, channels) under which two covariances differ most."""
    ridge = (_RIDGE * np.trace(own + others) / len(own) + 1e-12) * np.eye(len(own))
    _, vectors = eigh(own + ridge / 2, own + others + ridge)
    order = np.arange(len(own))
    return np.asarray(vectors.T[(order < pairs) | (order >= len(own) - pairs)])


def mutual_information(values: Floats, inside: NDArray[np.bool_]) -> Doubles:
    """Between each column and a two-way split taken as even, in nats, by Parzen windows."""
    spread = values.std(axis=0) + 1e-6
    scores = (values - values.mean(axis=0)) / spread
    grid = np.linspace(-4, 4, _GRID_POINTS)[:, None, None]
    densities = []
    for side in (scores[inside], scores[~inside]):
        width = np.maximum(side.std(axis=0) * (4 / 3 / len(side)) ** 0.2, 8 / _GRID_POINTS)
        density = np.exp(-0.5 * ((grid - side) / width) ** 2).sum(axis=1) + 1e-30
        densities.append(density / density.sum(axis=0))
    overall = np.mean(densities, axis=0)
    return np.asarray(rel_entr(densities, overall).sum(axis=1).mean(axis=0))


def _log_variances(rows: Floats, data: Examples) -> Floats:
    variances = [rows[..., start : start + data.length].var(axis=-1) for start in data.starts]
    logs = np.log(np.clip(variances, *VARIANCE_RANGE))
    return np.asarray(logs.reshape(len(logs), -1), dtype=np.float32)
