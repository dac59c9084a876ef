import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, WORDS, say
from stentor import _core
from stentor._training.speech.aligned import Alignment, moments_of, moments_under, shares
from stentor.reference import adaptation as reference
from strategies import feature_settings, mixture_sizes, random_mixtures, rngs

DIM = 9


def sums_of(rng, mixtures, means, frames):
    """As if each Gaussian had seen about so many frames around the given mean."""
    counts = rng.poisson(frames, (len(means), 1)).astype(float)
    scatter = rng.normal(0, np.sqrt(counts * mixtures.variances))
    return np.hstack([counts, counts * means + scatter])


@given(rngs, st.integers(1, 16), st.sampled_from([0.1, 3, 40]))
def test_mllr_equals_the_reference(rng, states, frames):
    mixtures = random_mixtures(rng, [6] + [8] * states, DIM)
    sums = sums_of(rng, mixtures, mixtures.means + rng.normal(0, 1, mixtures.means.shape), frames)
    ours = _core.mllr(mixtures.in_engine(), sums, 20)
    np.testing.assert_allclose(ours, reference.mllr(mixtures, sums, 20), atol=2e-3)


@given(rngs)
def test_mllr_recovers_a_planted_transform_for_gaussians_that_saw_no_frame(rng):
    mixtures = random_mixtures(rng, [8] * 12, DIM)
    matrix = np.eye(DIM) + np.kron(np.eye(3), np.ones((3, 3))) * rng.normal(0, 0.3, (DIM, DIM))
    planted = mixtures.means @ matrix.T + rng.normal(0, 2, DIM)
    sums = sums_of(rng, mixtures, planted, 10**7)
    sums[8::5] = 0
    np.testing.assert_allclose(_core.mllr(mixtures.in_engine(), sums, 20), planted, atol=0.1)


@given(rngs, mixture_sizes, st.sampled_from([1, 5, 50, 2000]), st.floats(0, 3))
def test_mllr_never_lowers_the_likelihood(rng, sizes, length, shift):
    mixtures = random_mixtures(rng, sizes, DIM)
    frames = rng.normal(shift, 2, (length, DIM)).astype(np.float32)
    states = rng.integers(len(sizes), size=length)
    moments = moments_of(mixtures, Alignment(states, len(sizes)).by_state(frames))
    means = _core.mllr(mixtures.in_engine(), moments[:, : 1 + DIM].copy(), 20)
    before, after = (
        m.in_engine().score(frames)[np.arange(length), states].mean()
        for m in (mixtures, replace(mixtures, means=means))
    )
    assert after > before


@given(rngs, mixture_sizes)
def test_given_shares_give_the_moments_of_the_engine(rng, sizes):
    mixtures, frames = random_mixtures(rng, sizes, DIM), rng.normal(0, 2, (40, DIM)).astype("f")
    by_state = Alignment(rng.integers(len(sizes), size=40), len(sizes)).by_state(frames)
    ours = moments_under(list(shares(mixtures, by_state)), by_state)
    np.testing.assert_allclose(ours, moments_of(mixtures, by_state), atol=0.02)


@given(rngs, feature_settings, mixture_sizes)
def test_adapted_means_equal_the_reference(rng, settings, sizes):
    mixtures = random_mixtures(rng, sizes, 3 * settings.cepstra)
    spectra = rng.normal(0, 1.5, (3, settings.bands))
    ours = _core.adapt_means(settings.to_json(), mixtures.in_engine(), *spectra)
    np.testing.assert_allclose(ours, reference.adapt_means(mixtures.means, *spectra), atol=2e-3)


@given(rngs, feature_settings, mixture_sizes)
def test_means_stay_in_the_training_noise_and_rise_with_all_levels(rng, settings, sizes):
    mixtures = random_mixtures(rng, sizes, 3 * settings.cepstra)
    noise = rng.normal(0, 2, settings.bands)
    ours = _core.adapt_means(settings.to_json(), mixtures.in_engine(), noise, noise, 0 * noise)
    np.testing.assert_allclose(ours, mixtures.means, atol=1e-4)
    # Noise and channel both up by one nat raise each band by one, and so c0 alone, by √bands.
    ours = _core.adapt_means(
        settings.to_json(), mixtures.in_engine(), noise, noise + 1, 0 * noise + 1
    )
    rise = np.sqrt(settings.bands) * (np.arange(ours.shape[1]) == 0)
    np.testing.assert_allclose(ours, mixtures.means + rise, atol=1e-3)


def high_voice(word, take):
    return say(word, take, formants=(np.array(WORDS[word]) * [1.3, 1.2]).tolist())


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes")
    for word in WORDS:
        (folder / word).mkdir()
        for take in range(3):
            sf.write(folder / word / f"high_{take}.wav", high_voice(word, take), RATE)
    return folder


def heard_right(model, method):
    recognizer, rng = (
        stentor.Recognizer(model, method=method, reject=False),
        np.random.default_rng(0),
    )
    clips = [(word, np.pad(high_voice(word, take), RATE)) for word in WORDS for take in (7, 8, 9)]
    results = (recognizer.recognize(x + rng.normal(0, 0.02, len(x)), RATE) for _, x in clips)
    return sum(result.text == word for result, (word, _) in zip(results, clips, strict=True))


def test_a_new_voice_is_heard_after_adaptation(fused_model, takes):
    adapted = fused_model.adapt(takes)
    for method in ("auto", "vts", "decompose", "klatt"):
        assert heard_right(fused_model, method) < heard_right(adapted, method) == 12, method


def test_right_guesses_adapt_like_transcripts(cli, model_file, data, tmp_path):
    for name, flags in (("told", ()), ("guessed", ("--no-transcribed",))):
        assert cli("adapt", model_file, data, *flags, "-o", tmp_path / name).returncode == 0
    told, guessed = ((tmp_path / name).read_bytes() for name in ("told", "guessed"))
    assert told == guessed != model_file.read_bytes()


def test_words_that_the_model_lacks_are_named(model, takes, tmp_path):
    shutil.copytree(takes / "go", tmp_path / "jump")
    with pytest.raises(stentor.DataError, match="no 'jump'"):
        model.adapt(tmp_path)
