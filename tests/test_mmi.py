"""The sequence criterion, against sums over every path."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given

from stentor._training.general import mmi
from stentor._training.general.mmi import Mmi, occupancies
from strategies import rngs

STEPS, CLASSES, STRIDE = 4, 3, 3
PATHS = np.array([*product(range(CLASSES), repeat=STEPS)])


def weights_of_paths(emissions, transitions):
    moves = transitions[PATHS[:, :-1], PATHS[:, 1:]]
    return emissions[np.arange(STEPS), PATHS].prod(axis=1) * moves.prod(axis=1)


@given(rngs)
def test_occupancies_are_the_shares_of_all_paths(rng):
    emissions, transitions = rng.random((2, STEPS, CLASSES)), rng.random((CLASSES, CLASSES))
    emissions[:, 1, 0] = 0
    for own, found in zip(emissions, occupancies(emissions, transitions), strict=True):
        weights = weights_of_paths(own, transitions)
        expected = np.einsum("p,psc->sc", weights / weights.sum(), np.eye(CLASSES)[PATHS])
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_gradient_is_that_of_the_right_paths_against_the_boosted_rest():
    rng, states = np.random.default_rng(0), np.repeat([[0, 2, 1]], [5, 4, 3], axis=1)
    criterion = Mmi.counted(rng.integers(CLASSES, size=(3, 30)), STRIDE, CLASSES)
    # A step may have the state of any of its frames, or of the two on either side.
    is_right = np.array([[1, 0, 0], [1, 0, 1], [1, 1, 1], [0, 1, 1]], bool)
    scale = mmi._FRAME_SCALE * STRIDE

    def loss(logits):
        emissions = np.exp(scale * (logits - mmi._PRIOR_SCALE * criterion.log_prior))
        every, right = (
            weights_of_paths(emissions * own, criterion.transitions).sum()
            for own in (np.exp(mmi._BOOST * ~is_right), is_right)
        )
        return np.log(every / right) / STEPS

    logits = rng.normal(size=(STEPS, CLASSES))
    for index, found in np.ndenumerate(criterion.gradient(logits[None], states)[0]):
        nudge = np.zeros_like(logits)
        nudge[index] = 1e-6
        slope = (loss(logits + nudge) - loss(logits - nudge)) / 2e-6
        assert scale * found == pytest.approx(slope, abs=1e-6)


def test_a_step_is_mistaken_only_if_the_paths_put_it_far_from_the_alignment():
    states = np.repeat([[0, 1]], 9, axis=1)
    criterion = Mmi.counted(states, STRIDE, CLASSES)

    def mistaken(*heard):
        return criterion.mistaken(40 * np.eye(CLASSES)[None, heard], states)

    assert mistaken(0, 0, 0, 1, 1, 1) == mistaken(0, 0, 1, 1, 1, 1) == 0
    assert mistaken(0, 1, 1, 1, 1, 1) == pytest.approx(1 / 6)
