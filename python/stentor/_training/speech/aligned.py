"""Estimation from frames whose speech states are already known."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from stentor import _core
from stentor._model.parameters import Mixtures
from stentor._types import Doubles, Floats, Ints


class Alignment:
    """Each frame's state, among `count` states."""

    def __init__(self, states: Ints, count: int) -> None:
        self.occupancy = np.bincount(states, minlength=count)
        self._order = np.argsort(states, kind="stable")

    def by_state(self, frames: Floats) -> list[Floats]:
        return np.split(frames[self._order], np.cumsum(self.occupancy)[:-1])


def shares(mixtures: Mixtures, by_state: list[Floats]) -> Iterator[Floats]:
    """For each state, (frames, Gaussians): how its Gaussians share each of its frames."""
    for own, frames in zip(mixtures, by_state, strict=True):
        precisions = 1 / own.variances
        constants = np.log(own.variances) + own.means**2 * precisions
        scores = frames @ (own.means * precisions).T - frames**2 @ precisions.T / 2
        scores += np.log(own.weights) - constants.sum(axis=1) / 2
        yield np.asarray(softmax(scores, axis=1) if len(frames) else scores, np.float32)


def moments_under(given: list[Floats], by_state: list[Floats]) -> Doubles:
    """Each Gaussian's [Σγ, Σγx, Σγx²] where the shares γ are given."""
    return np.concatenate(
        [
            np.hstack([gamma.sum(axis=0)[:, None], gamma.T @ frames, gamma.T @ frames**2])
            for gamma, frames in zip(given, by_state, strict=True)
        ],
        dtype=np.float64,
    )


def moments_of(mixtures: Mixtures, by_state: list[Floats]) -> Doubles:
    """The same where the mixtures themselves give them."""
    loops = [([state], [1.0], [1.0], [(0, 0, 1.0)]) for state in range(len(by_state))]
    return _core.expect(mixtures.in_engine(), loops, list(enumerate(by_state)))[0]
