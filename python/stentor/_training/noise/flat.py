"""A flat ergodic noise HMM, by Baum-Welch from a k-means start."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stentor import _core
from stentor._model.parameters import Mixtures, NoiseHmm, NoiseModel
from stentor._training.gaussians import Convergence, maximise, single
from stentor._training.noise.clustering import k_means
from stentor._types import Doubles, Floats, Ints

_PIECE_FRAMES = 500
_MAX_PIECES = 120  # Baum-Welch gains nothing from more, spread over a long recording
_PRIOR_FRAMES = 5


def expected_likelihood(counts: Doubles | Ints) -> Floats:
    """Probabilities along the last axis, (f + k) / (n + k·n_Y) with k = ½. None is zero."""
    return np.asarray((counts + 0.5) / np.sum(counts + 0.5, axis=-1, keepdims=True), np.float32)


def train_flat(
    recordings: Sequence[Floats],
    states: int,
    view: Callable[[Floats], Floats],
    rng: np.random.Generator,
) -> NoiseModel:
    """At most `states` states of one Gaussian each, from clusters in a `view` of the frames."""
    pieces = [
        piece
        for frames in recordings
        for piece in np.array_split(frames, 1 + len(frames) // _PIECE_FRAMES)
    ]
    spread = np.linspace(0, len(pieces) - 1, min(len(pieces), _MAX_PIECES + states)).astype(int)
    pieces = [pieces[index] for index in spread]
    frames = np.concatenate(pieces)
    labels = k_means(view(frames), states, rng)
    states = int(labels.max()) + 1
    densities = Mixtures.chain([single(frames[labels == state]) for state in range(states)])
    occupancy = np.bincount(labels).astype(np.float64)
    moves = np.zeros((states, states))
    np.add.at(moves, (labels[:-1], labels[1:]), 1)

    convergence = Convergence(0.003, 20)
    while not convergence.reached:
        arcs = [(i, j, float(p)) for (i, j), p in np.ndenumerate(expected_likelihood(moves))]
        hmm = (list(range(states)), expected_likelihood(occupancy).tolist(), [1.0] * states, arcs)
        moments, (counts,), log_likelihoods, _ = _core.expect(
            densities.in_engine(), [hmm], [(0, piece) for piece in pieces]
        )
        densities = maximise(densities, moments, _PRIOR_FRAMES)
        occupancy, moves = moments[:, 0], np.reshape(counts, (states, states))
        convergence.report(log_likelihoods.sum() / len(frames))
    prior, transitions = expected_likelihood(occupancy), expected_likelihood(moves)
    return NoiseModel(
        densities, [NoiseHmm(list(range(states)), [None] * states, prior, transitions)]
    )
