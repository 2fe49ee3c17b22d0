"""A session's alignment in plain NumPy and double precision, to hold the kernel against."""

import numpy as np

from regrasp.decoding.alignment import whitener


def powers(covariances):
    return np.diagonal(covariances, axis1=-2, axis2=-1) + 1e-10


def clean_sum(blocks, shares, level):
    ratios = powers(blocks) / level
    by_band, by_channel = ratios.mean(axis=2), ratios.mean(axis=1)
    loudest = np.maximum(by_band.max(axis=1), by_channel.max(axis=1))
    weights = shares * ((loudest < 10) & (by_channel.min(axis=1) > 0.05))
    clipped = weights[:, None] / np.maximum(by_band / 3, 1)
    return np.einsum("nb,nbij->bij", clipped, blocks), weights.sum()


def reference_whiteners(reference, stream):
    """For each (block, sustained) of the stream: the new whitener, or None if it stays."""
    mean, weight, artefacts, queue, early = reference, 0.0, 0, [], []
    for block, sustained in stream:
        queue.append((block, 0.05 if sustained and weight >= 12 else 1.0))
        live = []
        if len(queue) >= min(weight // 6, 16):
            live = [q for q in queue if (powers(q[0]) / powers(reference)).mean(0).min() > 1e-4]
            queue = []
        if live and len(early) < 24:
            early += live
            blocks, shares = map(np.array, zip(*early, strict=True))
            votes = [*powers(blocks), powers(reference), powers(reference)]
            total, weight = clean_sum(blocks, shares, np.exp(np.median(np.log(votes), axis=0)))
            old = 3 * 0.75**weight
            mean = (old * reference + total) / (old + weight)
        elif live:
            total, added = clean_sum(*map(np.array, zip(*live, strict=True)), powers(mean))
            if added:
                mean = (weight * mean + total) / (weight + added)
            weight, artefacts = min(weight + added, 300), 0 if added else artefacts + len(live)
            if artefacts >= 90:
                weight, artefacts, early = 0.0, 0, []
        yield whitener(mean) if live else None
