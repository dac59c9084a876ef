"""The hierarchical noise tree (Zelinka and Sigmund, §5.1).

Each layer cuts the noise into segments of a set mean duration. The segments under a state are
clustered into the states of its sub-HMM, each with a mixture of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stentor._model.parameters import Mixtures, NoiseHmm, NoiseModel, NoiseTree, TreeSettings
from stentor._signal.features import FeatureSettings
from stentor._training.noise.clustering import audible, k_means
from stentor._training.noise.flat import expected_likelihood
from stentor._training.noise.segmentation import segment
from stentor._training.noise.split_merge import fit_split_merge
from stentor._types import Floats, Ints, Progress

_MIN_SEGMENTS = 24  # in the top layer; a short sample gets shorter durations to have them
_SEGMENTS_PER_STATE = 2
_FRAMES_PER_STATE = 40


@dataclass(frozen=True)
class _Branch:
    """A state that is to be expanded."""

    hmm: int | None  # that it belongs to; None above the root
    state: int
    density: int | None
    segments: Ints  # (segments, 2): where each starts and ends


def cuts(statics: Floats, tree: TreeSettings, features: FeatureSettings) -> list[Ints]:
    """Each layer's boundaries in one recording, its ends included."""
    margin = tree.margin_frames or (4 * statics.shape[1] if tree.full_covariance else 4)
    boundaries = segment(statics, full=tree.full_covariance, margin=margin, penalty=tree.penalty)
    seconds = len(statics) / features.frames_per_second
    counts = (round(seconds / duration) - 1 for duration in tree.durations or ())
    return [np.concatenate([[0], boundaries.cut(count), [len(statics)]]) for count in counts]


def train_tree(
    recordings: Sequence[Floats],
    tree: TreeSettings,
    features: FeatureSettings,
    rng: np.random.Generator,
    progress: Progress | None = None,
) -> NoiseTree:
    """A recording is (frames, dim), with its static cepstra first."""
    frames = np.concatenate(recordings)
    statics = audible(frames, features)
    tree = tree._with_durations(len(frames) / features.frames_per_second / _MIN_SEGMENTS)
    starts = np.cumsum([0, *map(len, recordings)])
    by_recording = [
        [start + cut for cut in cuts(statics[start:end], tree, features)]
        for start, end in pairwise(starts)
    ]
    layers = [np.unique(np.concatenate(layer)) for layer in zip(*by_recording, strict=True)]

    densities: list[Mixtures] = []
    hmms: list[NoiseHmm] = []
    branches = [_Branch(None, 0, None, np.array([[0, len(frames)]]))]
    for depth, boundaries in enumerate(layers):
        next_branches = []
        for branch in branches:
            segments = _refine(branch.segments, boundaries)
            labels = _cluster(statics, segments, tree.branching, rng)
            if branch.hmm is not None:
                if labels.max() == 0:
                    continue
                hmms[branch.hmm].children[branch.state] = len(hmms)
            own = []
            for state in range(labels.max() + 1):
                members = segments[labels == state]
                own.append(len(densities))
                next_branches.append(_Branch(len(hmms), state, own[-1], members))
                data = np.concatenate([frames[start:end] for start, end in members])
                densities.append(fit_split_merge(data, tree.gaussians, rng))
            # The last state of a sub-HMM does not expand, and has its parent's density. It is never
            # observed, but stays possible: noise that no child has seen falls back on it.
            own += [] if branch.density is None else [branch.density]
            hmms.append(_estimate_hmm(own, segments, labels))
        branches = next_branches
        if progress:
            progress("Growing the noise tree", depth + 1, len(layers))
    return NoiseTree(tree, NoiseModel(Mixtures.chain(densities), hmms))


def _refine(segments: Ints, boundaries: Ints) -> Ints:
    """`segments`, cut again at a lower layer's boundaries."""
    pieces = np.stack([boundaries[:-1], boundaries[1:]], axis=1)
    owner = np.searchsorted(segments[:, 0], pieces[:, 0], side="right") - 1
    return np.asarray(pieces[(owner >= 0) & (pieces[:, 1] <= segments[owner, 1])])


def _cluster(statics: Floats, segments: Ints, branching: int, rng: np.random.Generator) -> Ints:
    """Each segment's state, by k-means on the segments' means. No state is left short of data."""
    lengths = (segments[:, 1] - segments[:, 0]).astype(np.float64)
    means = np.array([statics[start:end].mean(axis=0) for start, end in segments])
    most = min(
        branching, len(segments) // _SEGMENTS_PER_STATE, int(lengths.sum() // _FRAMES_PER_STATE)
    )
    for states in range(most, 1, -1):
        labels = k_means(means, states, rng, lengths)
        if np.bincount(labels, lengths).min() >= _FRAMES_PER_STATE / 2:
            return labels
    return np.zeros(len(segments), np.int64)


def _estimate_hmm(densities: list[int], segments: Ints, labels: Ints) -> NoiseHmm:
    """Prior and transitions by expected likelihood estimation from frame counts (eq. 8)."""
    states, lengths = len(densities), segments[:, 1] - segments[:, 0]
    moves = np.diag(np.bincount(labels, lengths - 1, states))
    adjacent = segments[:-1, 1] == segments[1:, 0]
    np.add.at(moves, (labels[:-1][adjacent], labels[1:][adjacent]), 1)
    prior = expected_likelihood(np.bincount(labels, lengths, states))
    return NoiseHmm(densities, [None] * states, prior, expected_likelihood(moves))
