"""Noises grouped by how alike their distributions are: in flat clusters, or in a tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stentor._model.parameters import Mixtures
from stentor._training.gaussians import fit_mixture
from stentor._training.noise.clustering import k_means
from stentor._types import Doubles, Floats

_RESTARTS = 20


@dataclass
class Node:
    members: list[int]
    children: list[int] = field(default_factory=list)


def profiles(recordings: Sequence[Floats], gaussians: int, rng: np.random.Generator) -> Doubles:
    """Each recording's distances to all, from a mixture fitted to each.

    The distance is ln(1 + J), where J is the symmetric Kullback-Leibler divergence as the frames
    estimate it; J itself would give every odd noise a cluster of its own.
    """
    recordings = [np.ascontiguousarray(frames) for frames in recordings]
    mixtures = Mixtures.chain([fit_mixture(frames, gaussians, rng) for frames in recordings])
    engine = mixtures.in_engine()
    fits = np.array([engine.score(frames).mean(axis=0, dtype=np.float64) for frames in recordings])
    losses = fits.diagonal()[:, None] - fits
    return np.asarray(np.log1p(np.maximum(losses + losses.T, 0)))


def _scatter(points: Doubles, members: Sequence[int]) -> float:
    return float(points[list(members)].var(axis=0).sum() * len(members))


def cluster(points: Doubles, count: int, rng: np.random.Generator) -> list[list[int]]:
    """The members of up to `count` clusters: the best of several runs of k-means."""
    runs = (k_means(points, count, rng) for _ in range(_RESTARTS))
    found = (
        sorted(np.flatnonzero(labels == label).tolist() for label in range(labels.max() + 1))
        for labels in runs
    )
    return min(found, key=lambda clusters: sum(_scatter(points, one) for one in clusters))


def grow_tree(points: Doubles, leaves: int, rng: np.random.Generator) -> list[Node]:
    """Splits the most scattered leaf in two, again and again. Parents come before children."""
    nodes = [Node(list(range(len(points))))]
    while len(nodes) < 2 * leaves - 1:
        unsplit = (node for node in nodes if not node.children)
        widest = max(unsplit, key=lambda node: _scatter(points, node.members))
        halves = cluster(points[widest.members], 2, rng)
        if len(halves) < 2:
            break
        widest.children = [len(nodes), len(nodes) + 1]
        nodes += [Node([widest.members[index] for index in half]) for half in halves]
    return nodes
