import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stentor import _core
from stentor._model.parameters import Discrete
from stentor._training.speech.discrete import estimate, lbg
from stentor.reference import sentences as reference
from strategies import mixture_sizes, random_mixtures, rngs

dims = st.integers(2, 19).map(lambda cepstra: 3 * cepstra)


def floats(values):
    return np.ascontiguousarray(values, np.float32)


@given(rngs, dims, mixture_sizes)
def test_codes_and_converted_gaussians_equal_the_reference(rng, dim, sizes):
    centroids, frames = floats(rng.normal(0, 2, (dim, 64))), floats(rng.normal(0, 2, (5, dim)))
    codebooks, mixtures = _core.Codebooks(centroids), random_mixtures(rng, sizes, dim)
    expected = [reference.quantise(centroids, frame) for frame in frames]
    np.testing.assert_array_equal(codebooks.quantise(frames), expected)
    expected = reference.convert(centroids, mixtures).reshape(sum(sizes), -1)
    np.testing.assert_allclose(codebooks.convert(mixtures.in_engine()), expected, atol=1e-4)


def test_thirteen_cepstra_have_the_subvectors_of_the_paper():
    subvectors = _core.Codebooks(np.zeros((39, 64), np.float32)).subvectors()
    assert [end - start for start, end in subvectors] == [1, 2, 2, 2, 2, 2, 2] * 3


@given(rngs, st.integers(1, 30), mixture_sizes, st.sampled_from([1e-20, 1e-3]))
def test_table_scores_equal_the_reference(rng, subvectors, sizes, floor):
    probabilities = floats(rng.dirichlet(np.full(64, 0.2), (sum(sizes), subvectors)))
    weights, codes = random_mixtures(rng, sizes, 1).weights, rng.integers(64, size=subvectors)
    expected = reference.discrete_scores(
        Discrete(None, sizes, weights, probabilities, floor), codes
    )
    ours = _core.score_codes(sizes, weights, probabilities, floor, codes.astype(np.uint8))
    np.testing.assert_allclose(ours, expected, rtol=1e-5, atol=1e-4)


def test_map_weighs_the_prior_as_ten_frames():
    prior, codes = np.full((1, 2, 64), 1 / 64), np.array([[3, 5]] * 30, np.uint8)
    found = estimate(np.ones(1), prior, codes, np.stack([np.eye(64)] * 2))
    assert found[0, 0, 3] == found[0, 1, 5] == pytest.approx((10 / 64 + 30) / 40)
    np.testing.assert_allclose(found.sum(axis=2), 1, rtol=1e-5)


def test_lbg_comes_near_the_least_distortion_of_a_square():
    points = floats(np.random.default_rng(0).random((20_000, 2)))
    distortion = np.sum((points[:, None] - lbg(points)) ** 2, axis=2).min(axis=1).mean()
    assert distortion < 1.1 * 2 / 12 / 64  # that of a grid of eight by eight


@given(rngs, st.integers(1, 200), st.sampled_from([0, 0.4, 1]), st.floats(0.05, 0.95))
def test_quantiles_and_equalisation_equal_the_reference(rng, length, pauses, share):
    frames, is_pause = floats(rng.normal(0, 3, (length, 4))), rng.random(length) < pauses
    share = float(np.float32(share))
    ours = _core.quantiles(frames, is_pause, share)
    np.testing.assert_array_equal(ours, reference.quantiles(frames, is_pause, share, ours.shape[1]))
    target, frame = floats(np.sort(rng.normal(0, 3, ours.shape))), floats(rng.normal(0, 5, 4))
    source = floats(np.sort(rng.normal(0, 3, ours.shape)))
    expected = reference.equalise(frame, source, target)
    np.testing.assert_allclose(_core.equalise(frame, source, target), expected, atol=1e-3)


@given(rngs)
def test_equalisation_undoes_any_rising_distortion(rng):
    clean, no_pause = floats(rng.normal(size=(2000, 2))), np.zeros(2000, bool)
    heard = floats(np.logaddexp(3 * clean, -2) + 5)
    source, target = (_core.quantiles(frames, no_pause, 0) for frames in (heard, clean))
    usual = np.abs(clean).max(axis=1) < 1.4
    restored = [_core.equalise(frame, source, target) for frame in heard[usual][:50]]
    np.testing.assert_allclose(restored, clean[usual][:50], atol=0.05)
