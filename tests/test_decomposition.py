import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.stats import norm

import stentor
from sounds import RATE, machine_noise, say, sentence
from stentor import Recognizer, _core
from stentor._model.parameters import Mixtures
from stentor.reference import decomposition as reference
from strategies import hmms_of, mixture_sizes, random_mixtures, rngs

SAID = ["left", "go", "stop", "öffne", "go"]
TEXT = " ".join(SAID)


def one_band(*gaussians):
    means, variances = np.float32(
        [[[mean, 0], [variance, 1]] for mean, variance in gaussians]
    ).swapaxes(0, 1)
    return Mixtures(
        [1] * len(gaussians), np.ones(len(gaussians), np.float32), means, variances
    ).in_engine()


@given(
    rngs,
    mixture_sizes,
    st.integers(1, 27),
    st.integers(1, 3),
    st.booleans(),
    st.sampled_from([1, 15]),
)
def test_log_max_equals_the_reference(rng, sizes, bands, sources, deltas, spread):
    speech, others = (random_mixtures(rng, s, 2 * bands) for s in (sizes, [1] * sources))
    frame = rng.normal(0, spread, 2 * bands).astype(np.float32)
    ours = _core.log_max(speech.in_engine(), others.in_engine(), frame, deltas)
    np.testing.assert_allclose(
        ours, reference.log_max(speech, others, frame, deltas), rtol=2e-5, atol=1e-3
    )


@pytest.mark.parametrize("o", [-30, -8, -1, 0, 0.5, 6, 30])
def test_eq_6_equals_scipy_far_into_both_tails(o):
    expected = np.logaddexp(
        norm.logcdf(o) + norm.logpdf(o, 1, 2), norm.logcdf(o, 1, 2) + norm.logpdf(o)
    )
    assert _core.log_max(one_band((0, 1)), one_band((1, 4)), [o, 0], False) == pytest.approx(
        [expected], rel=2e-6, abs=2e-6
    )


@pytest.mark.parametrize("others", [[(1, 0.3)], [(-2, 4), (0.5, 0.1)]])
def test_eq_6_integrates_to_one(others):
    grid, speech, noise = np.linspace(-10, 12, 1500), one_band((0, 1)), one_band(*others)
    density = np.exp([_core.log_max(speech, noise, [o, 0], False)[0] for o in grid])
    assert trapezoid(density, grid) == pytest.approx(1, abs=1e-4)


@given(rngs)
def test_with_a_negligible_noise_it_equals_plain_decoding(rng):
    speech, noise = random_mixtures(rng, [2, 9, 1, 3], 12), random_mixtures(rng, [1], 12)
    noise.means[:, :6] -= 60
    frames = rng.normal(0, 2, (30, 12)).astype(np.float32)
    graph = hmms_of([0.5] * 4, word_states=[[1, 2], [3]]).graph(["a", "b"], "", (1, 1))
    together = np.float32(
        [_core.log_max(speech.in_engine(), noise.in_engine(), x, True) for x in frames]
    )
    ours, plain = (
        _core.search(graph, [([], row[:, None]) for row in scores], np.inf, 99)
        for scores in (together, speech.in_engine().score(frames))
    )
    assert ours[:2] == plain[:2]
    assert ours[2] == pytest.approx(plain[2], rel=1e-4)


@given(rngs, mixture_sizes, st.integers(1, 27))
def test_masking_equals_the_reference(rng, sizes, bands):
    speech = random_mixtures(rng, sizes, 2 * bands)
    frame, mask = rng.normal(0, 2, (2, bands)).astype(np.float32)
    np.testing.assert_allclose(
        _core.masked(speech.in_engine(), frame, mask),
        reference.masked(speech, frame, mask),
        rtol=1e-5,
        atol=1e-4,
    )


@pytest.mark.parametrize("deltas", [False, True])
def test_decomposition_hears_words_through_the_noise(model, deltas):
    assert (
        Recognizer(model, method="decompose", deltas=deltas)
        .recognize(sentence(SAID, 3)[0], RATE)
        .text
        == TEXT
    )


@pytest.mark.parametrize("method", ["decompose", "klatt"])
def test_steady_noise_needs_no_sample(clean_model, method):
    samples = sentence(SAID)[0] + np.random.default_rng(0).normal(0, 0.03, len(sentence(SAID)[0]))
    assert Recognizer(clean_model, method=method).recognize(samples, RATE).text == TEXT


def alarm(seconds):
    t = np.arange(int(seconds * RATE)) / RATE
    return 0.1 * np.sin(2 * np.pi * 3100 * t) + np.random.default_rng(0).normal(0, 1e-4, len(t))


def pump(seconds, seed):
    return 0.03 * machine_noise(seconds, seed)


def test_named_sources_are_each_followed_in_time(clean_model):
    model = clean_model.add_noise(sources={"pump": pump(20, 1), "alarm": alarm(5)}, rate=RATE)
    samples = sentence(SAID)[0]
    samples[: 3 * RATE] += pump(3, 2)
    samples[2 * RATE : 4 * RATE] += alarm(2)
    result = Recognizer(model, method="decompose").recognize(samples, RATE)
    assert result.text == TEXT
    assert [path.source for path in result.noise] == ["pump", "alarm"]
    sounding = [segment for segment in result.noise[1].segments if segment.state > 0]
    assert (sounding[0].start, sounding[-1].end) == pytest.approx((2, 4), abs=0.1)


def test_too_many_joint_states_are_refused(clean_model):
    model = clean_model.add_noise(sources={name: pump(5, 1) for name in "abcdefg"}, rate=RATE)
    with pytest.raises(stentor.OptionError, match="joint states, and the limit is 1048576"):
        Recognizer(model, method="decompose")


def test_a_background_talker_gets_a_transcript_too(clean_model):
    behind, samples = ["stop", "öffne", "left", "go", "stop"], sentence(SAID, 99)[0]
    samples += np.random.default_rng(0).normal(0, 0.001, len(samples))
    for index, word in enumerate(behind):
        take, start = 0.4 * say(word, 300 + index), int((0.2 + 0.93 * index) * RATE)
        samples[start : start + len(take)] += take
    result = Recognizer(clean_model, method="decompose", talker=True).recognize(samples, RATE)
    assert result.text == TEXT
    assert [word.word for word in result.background] == behind
    assert [word.start for word in result.background] == pytest.approx(
        0.2 + 0.93 * np.arange(5), abs=0.15
    )


def test_separation_brings_the_speech_out_and_loses_nothing(cli, model_file, tmp_path):
    clean, noisy = (sentence(SAID, snr_db)[0] for snr_db in (99, 0))
    sf.write(tmp_path / "heard.wav", noisy, RATE)
    assert (
        TEXT in cli("separate", model_file, tmp_path / "heard.wav", "-o", tmp_path / "parts").stdout
    )
    speech, noise = (sf.read(tmp_path / "parts" / f"{name}.wav")[0] for name in ("speech", "noise"))
    np.testing.assert_allclose(speech + noise, noisy, atol=1e-3)
    assert np.sum((speech - clean) ** 2) < np.sum((noisy - clean) ** 2) / 3


def test_a_method_that_the_model_lacks_gives_the_command_to_add_it(data):
    with pytest.raises(stentor.ModelError, match="stentor train DATA --for klatt"):
        Recognizer(stentor.train(data, methods="vts"), method="klatt")
