"""Split-merge EM: a mixture that chooses its own number of Gaussians."""

from __future__ import annotations

import numpy as np

from stentor._model.parameters import Mixtures
from stentor._training.gaussians import expect_mixture, refine, single, split
from stentor._types import Floats

_MAX_FRAMES = 4000  # more hardly move a few dozen Gaussians
_PRIOR_FRAMES = 5
_ITERATIONS = 6
_PENALTY = 2.0  # on BIC's cost of a parameter, because neighbouring frames overlap


def fit_split_merge(frames: Floats, max_gaussians: int, rng: np.random.Generator) -> Mixtures:
    """Splits Gaussians, then merges the closest, for as long as either improves the BIC."""
    if len(frames) > _MAX_FRAMES:
        frames = frames[np.sort(rng.choice(len(frames), _MAX_FRAMES, replace=False))]
    cost = _PENALTY * (2 * frames.shape[1] + 1) / 2 * np.log(len(frames))

    def judged(mixture: Mixtures) -> tuple[Mixtures, float]:
        mixture = refine(mixture, frames, _PRIOR_FRAMES, _ITERATIONS)
        return mixture, expect_mixture(mixture, frames)[1] - cost * mixture.sizes[0]

    best, best_score = judged(single(frames))
    for _ in range(max_gaussians):
        size = best.sizes[0]
        if size == max_gaussians:
            break
        grown, score = judged(split(best, [min(size + 1 + size // 2, max_gaussians)], rng))
        while grown.sizes[0] > 2:
            merged, merged_score = judged(_merge_closest(grown))
            if merged_score <= score:
                break
            grown, score = merged, merged_score
        if score <= best_score + 1:
            break
        best, best_score = grown, score
    return best


def _merge_closest(mixture: Mixtures) -> Mixtures:
    """Replaces by their moments the pair for which w·ln |Σ| grows least."""
    weights, means, variances = mixture.weights, mixture.means, mixture.variances
    i, j = np.triu_indices(len(weights), 1)
    weight = weights[i] + weights[j]
    p, q = (weights[i] / weight)[:, None], (weights[j] / weight)[:, None]
    mean = p * means[i] + q * means[j]
    variance = p * variances[i] + q * variances[j] + p * q * (means[i] - means[j]) ** 2
    spread = weights * np.log(variances).sum(1)
    pair = np.argmin(weight * np.log(variance).sum(1) - spread[i] - spread[j])
    pairs = ((weights, weight), (means, mean), (variances, variance))
    arrays = [
        np.concatenate([np.delete(old, [i[pair], j[pair]], 0), new[[pair]]], dtype=np.float32)
        for old, new in pairs
    ]
    return Mixtures([len(weights) - 1], *arrays)
