"""Discrete-mixture HMMs: codebooks by LBG, and MAP estimation from converted Gaussians."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from stentor import _core
from stentor._model.parameters import Discrete, Mixtures
from stentor._training.gaussians import thinned
from stentor._training.speech.aligned import Alignment
from stentor._training.threads import for_each
from stentor._types import Floats

CODES = 64
PRIOR_FRAMES = 10.0  # τ
_FLOOR = 2.5e-4
_NEIGHBOURS = 3
_LLOYD_STEPS = 8


def lbg(points: Floats) -> Floats:
    """(codes, dim): from the mean, split every centroid in two and refine, until there are 64."""
    centroids = points.mean(axis=0, keepdims=True)
    labels = np.zeros(len(points), np.int64)
    while len(centroids) < CODES:
        # Each cell parts along its own diagonal, which alternates so that both axes get cut.
        spread = np.sqrt(_cell_means((points - centroids[labels]) ** 2, labels, 0 * centroids))
        shift = 0.1 * spread * (-1) ** (np.arange(points.shape[1]) * len(centroids).bit_length())
        centroids = np.vstack([centroids + shift, centroids - shift]).astype(np.float32)
        for _ in range(_LLOYD_STEPS):
            labels = np.argmax(points @ centroids.T - np.sum(centroids**2, axis=1) / 2, axis=1)
            centroids = _cell_means(points, labels, centroids)
    return np.asarray(centroids, np.float32)


def _cell_means(points: Floats, labels: NDArray[np.int64], otherwise: Floats) -> Floats:
    counts = np.bincount(labels, minlength=len(otherwise))[:, None]
    sums = np.stack([np.bincount(labels, column, len(otherwise)) for column in points.T], axis=1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), otherwise).astype(np.float32)


def neighbourhoods(centroids: Floats) -> Floats:
    """(codes, codes): how a count is spread over the codes that neighbour its own."""
    distances = np.sum((centroids[:, None] - centroids) ** 2, axis=2)
    reach = np.sort(distances, axis=1)[:, _NEIGHBOURS, None] + 1e-12
    return np.asarray(softmax(-distances / reach, axis=1), np.float32)


def estimate(weights: Floats, prior: Floats, codes: NDArray[np.uint8], spread: Floats) -> Floats:
    """One state's (components, subvectors, codes): p̂ = (τ·p⁰ + n·p) / (τ + n) (eq. 5).

    The prior shares the frames among the components. With the identity for each subvector's
    `spread`, p is eq. 3's; but a hundred frames of a few speakers cannot fill 64 cells.
    """
    if not len(codes):
        return prior
    cells = codes + CODES * np.arange(codes.shape[1])
    logs = np.log(np.maximum(prior, _FLOOR)).reshape(len(prior), -1)
    shares = softmax(np.log(weights)[:, None] + logs[:, cells].sum(axis=2), axis=0)
    counts = [np.bincount(cells.ravel(), s.repeat(cells.shape[1]), logs.shape[1]) for s in shares]
    smoothed = (np.reshape(counts, prior.shape).swapaxes(0, 1) @ spread).swapaxes(0, 1)
    totals = shares.sum(axis=1)[:, None, None]
    return np.asarray((PRIOR_FRAMES * prior + smoothed) / (PRIOR_FRAMES + totals), np.float32)


def train_discrete(gaussians: Mixtures, frames: Floats, alignment: Alignment) -> Discrete:
    """`gaussians` were trained on `frames`. Their weights stay, as in the paper."""
    sample, empty = thinned(frames, 20_000), np.zeros((frames.shape[1], CODES), np.float32)
    books = for_each(
        lambda dims: lbg(sample[:, slice(*dims)].copy()), _core.Codebooks(empty).subvectors()
    )
    centroids = np.ascontiguousarray(np.hstack(books).T)
    codebooks, spread = _core.Codebooks(centroids), np.array([*map(neighbourhoods, books)])

    def of_state(pair: tuple[Mixtures, Floats]) -> Floats:
        own, heard = pair
        prior = codebooks.convert(own.in_engine()).reshape(len(own.weights), -1, CODES)
        return estimate(own.weights, prior, codebooks.quantise(thinned(heard)), spread)

    states = for_each(of_state, zip(gaussians, alignment.by_state(frames), strict=True))
    return Discrete(centroids, gaussians.sizes, gaussians.weights, np.concatenate(states), _FLOOR)
