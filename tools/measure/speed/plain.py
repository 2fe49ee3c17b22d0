"""The networks layer by layer as their papers give them: what the fast forms are held against."""

import torch
from torch import Tensor, nn

from regrasp.model.spec import VARIANCE_RANGE
from regrasp_training.networks import eegnet, fbcnet
from regrasp_training.networks.layers import Network, activation_module, limit_norm
from regrasp_training.quantising.network import same_padding


class PlainFBCNet(Network):
    """Table S1 of Mane et al. 2021, with the weights of a fast network."""

    def __init__(self, fast: fbcnet.FBCNet) -> None:
        super().__init__()
        self.shape = shape = fast.shape
        rows = shape.bands * shape.m
        self.spatial = nn.Conv2d(shape.bands, rows, (shape.channels, 1), groups=shape.bands)
        self.norm = nn.BatchNorm2d(rows)
        self.activation = activation_module(shape.activation)
        self.dense = nn.Linear(rows * shape.pools, shape.classes)
        self.norm.load_state_dict(fast.norm.state_dict())
        _take(self.spatial, fast.spatial, fast.spatial_bias)
        _take(self.dense, fast.dense.view(shape.classes, -1, rows).mT, fast.dense_bias)

    def forward(self, signals: Tensor) -> Tensor:
        rows = self.activation(self.norm(self.spatial(signals)))
        pools = rows.reshape(*rows.shape[:2], self.shape.pools, -1)
        if self.shape.pooling == "log-variance":
            features = pools.var(dim=-1, correction=0).clamp(*VARIANCE_RANGE).log()
        else:
            features = pools.mean(dim=-1) if self.shape.pooling == "mean" else pools.amax(dim=-1)
        logits: Tensor = self.dense(features.flatten(1))
        return logits

    def constrain(self) -> None:
        limit_norm(self.spatial.weight, fbcnet.SPATIAL_MAX_NORM, dims=2)
        limit_norm(self.dense.weight, self.shape.dense_max_norm)


class PlainEEGNet(Network):
    """EEGNet of Lawhern et al. 2018, with the weights of a fast network whose frames are equal.

    The input brings the temporal filters' history with it, where the paper pads with zeros.
    """

    def __init__(self, fast: eegnet.EEGNet) -> None:
        super().__init__()
        shape, rows = fast.shape, fast.shape.rows
        temporal = nn.Conv2d(1, shape.f1, (1, shape.taps), bias=False)
        spatial = nn.Conv2d(shape.f1, rows, (shape.channels, 1), groups=shape.f1, bias=False)
        depthwise = nn.Conv2d(rows, rows, (1, eegnet.SEPARABLE_TAPS), groups=rows, bias=False)
        pointwise = nn.Conv2d(rows, rows, 1, bias=False)
        first_norm, second_norm = nn.BatchNorm2d(rows), nn.BatchNorm2d(rows)
        dense = nn.Linear(fast.dense.shape[1], shape.classes)
        self.layers = nn.Sequential(
            temporal,
            nn.BatchNorm2d(shape.f1),
            spatial,
            first_norm,
            nn.ELU(),
            nn.AvgPool2d((1, shape.edges[1] // shape.step)),
            nn.Dropout(shape.dropout),
            nn.ZeroPad2d((*same_padding(eegnet.SEPARABLE_TAPS), 0, 0)),
            depthwise,
            pointwise,
            second_norm,
            nn.ELU(),
            nn.AvgPool2d((1, shape.second_pool)),
            nn.Dropout(shape.dropout),
            nn.Flatten(),
            dense,
        )
        _take(temporal, fast.temporal.flip(-1))  # Conv2d correlates
        _take(spatial, fast.spatial)
        _take(depthwise, fast.depthwise)
        _take(pointwise, fast.pointwise)
        _take(dense, fast.dense.view(shape.classes, -1, rows).mT, fast.dense_bias)
        first_norm.load_state_dict(fast.first_norm.state_dict())
        second_norm.load_state_dict(fast.second_norm.state_dict())

    def forward(self, signals: Tensor) -> Tensor:
        logits: Tensor = self.layers(signals)
        return logits


def _take(layer: nn.Module, *values: Tensor) -> None:
    with torch.no_grad():
        for parameter, value in zip(layer.parameters(), values, strict=True):
            parameter.copy_(value.reshape(parameter.shape))
