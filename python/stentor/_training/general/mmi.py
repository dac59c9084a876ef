"""A sequence criterion: boosted lattice-free MMI (Povey et al., 2008 and 2016).

Cross-entropy asks for each step's state. This asks that paths near the alignment outweigh all other
paths, so it spends the network on the mistakes that a search would make, such as a word in clatter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stentor._training.general.scenes import Scenes
from stentor._types import Floats, Ints

# These were tuned on the development orders.
CROSS_ENTROPY_SHARE = 0.15  # of its gradient is added, since the verifier reads posteriors
_FRAME_SCALE = 1 / 6  # of the log-likelihoods: neighbouring frames tell much the same
_PRIOR_SCALE = 0.6
_BOOST = 0.5  # in nats, for each step in which a rival path is wrong
_TOLERANCE_FRAMES = 2  # of the alignment, on either side
_COUNTED_SCENES, _COUNTED_FRAMES = 3000, 400
_UNSEEN_COUNT = 0.01
_LEAST_LOG_PRIOR, _LEAST_LOG_EMISSION = -10, -14
_TINY = 1e-20  # smaller probabilities would breed subnormal numbers, which are slow


@dataclass(frozen=True)
class Mmi:
    """All paths are those of a bigram over speech states, from one step to the next."""

    transitions: Floats
    log_prior: Floats
    stride: int

    @classmethod
    def of(cls, scenes: Sequence[Scenes], stride: int, classes: int) -> Mmi:
        rng, count = np.random.default_rng(0), _COUNTED_SCENES // len(scenes)
        states = [own.states(_COUNTED_FRAMES, rng) for own in scenes for _ in range(count)]
        return cls.counted(np.stack(states), stride, classes)

    @classmethod
    def counted(cls, states: Ints, stride: int, classes: int) -> Mmi:
        """From the states of some scenes, (scenes, frames)."""
        counts = np.full((classes, classes), _UNSEEN_COUNT)
        np.add.at(counts, (states[:, :-stride], states[:, stride:]), 1)
        totals = counts.sum(axis=1)
        log_prior = np.log(totals / totals.sum()).clip(_LEAST_LOG_PRIOR)
        return cls((counts / totals[:, None]).astype("f4"), log_prior.astype("f4"), stride)

    def gradient(self, logits: Floats, states: Ints) -> Floats:
        """Of the mean loss, for (scenes, steps, classes): γ of all paths less γ of the right ones.
        That leaves out the scale, which would only change the learning rate."""
        scenes, steps, _ = logits.shape
        emissions, is_right = self._emissions(logits), self._near_alignment(states, logits.shape)
        boosts = np.where(is_right, np.float32(np.exp(-_BOOST)), np.float32(1))
        both = occupancies(
            np.concatenate([emissions * boosts, emissions * is_right]), self.transitions
        )
        difference = both[:scenes] - both[scenes:]
        return np.asarray(difference * (np.abs(difference) > _TINY**0.5) / (scenes * steps))

    def mistaken(self, logits: Floats, states: Ints) -> float:
        """The share of steps whose likeliest state, over all paths, is far from the alignment."""
        heard = occupancies(self._emissions(logits), self.transitions).argmax(axis=2, keepdims=True)
        is_right = np.take_along_axis(self._near_alignment(states, logits.shape), heard, axis=2)
        return 1 - float(is_right.mean())

    def _emissions(self, logits: Floats) -> Floats:
        scores = _FRAME_SCALE * self.stride * (logits - _PRIOR_SCALE * self.log_prior)
        scores -= scores.max(axis=2, keepdims=True)
        return np.asarray(np.exp(scores.clip(_LEAST_LOG_EMISSION)))

    def _near_alignment(self, states: Ints, shape: tuple[int, ...]) -> np.ndarray:
        offsets = np.arange(-_TOLERANCE_FRAMES, self.stride + _TOLERANCE_FRAMES)
        frames = (self.stride * np.arange(shape[1])[:, None] + offsets).clip(0, states.shape[1] - 1)
        is_near = np.zeros(shape, bool)
        np.put_along_axis(is_near, states[:, frames], True, axis=2)
        return is_near


def occupancies(emissions: Floats, transitions: Floats) -> Floats:
    """γ(t, s), by forward-backward over (scenes, steps, classes). Paths begin and end anywhere."""
    found = np.empty_like(emissions)
    alpha = emissions[:, 0]
    for step in range(emissions.shape[1]):
        alpha = (alpha @ transitions) * emissions[:, step] if step else alpha
        alpha = alpha / alpha.sum(axis=1, keepdims=True)
        alpha[alpha < _TINY] = 0
        found[:, step] = alpha
    beta, backwards = np.ones_like(alpha), np.ascontiguousarray(transitions.T)
    for step in range(emissions.shape[1] - 1, 0, -1):
        beta = (beta * emissions[:, step]) @ backwards
        beta /= beta.max(axis=1, keepdims=True)
        found[:, step - 1] *= beta
    return np.asarray(found / found.sum(axis=2, keepdims=True))
