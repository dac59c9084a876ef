import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, WORDS, machine_noise, say, sentence
from stentor import Recognizer, _core
from stentor._io.corpus import read_corpus
from stentor._model.built_in import general_model
from stentor._model.parameters import PAUSE, General, Network, Parameters
from stentor._model.parts import pack, unpack
from stentor._signal.features import Features, FeatureSettings, resampled
from stentor._training.network import tdnn
from stentor._training.network.augmentation import Augmenter, Example, NoisePool, non_word
from stentor._training.network.general import general_network
from stentor._training.network.trainer import Examples
from stentor._training.takes import read_takes
from stentor.reference.network import convolve_bytes, log_posteriors
from strategies import random_mixtures, rngs

SAID = ["left", "go", "stop", "öffne", "go"]
TEXT = " ".join(SAID)


@pytest.fixture(scope="module")
def host():
    """Random Gaussians to put a network beside, which spare an emulator any training."""
    features, rng = FeatureSettings.for_rate(RATE), np.random.default_rng(0)
    speech, any_speech = (random_mixtures(rng, [1] * n, 3 * features.cepstra) for n in (41, 1))
    words, stay = [[*range(1, 21)], [*range(21, 41)]], np.full(41, 0.5, np.float32)
    return stentor.Model(Parameters(features, ["go", "stop"], words, speech, stay, any_speech))


def with_random_network(model, rng, width=20, dilations=(1, 3)):
    classes = len(model._parameters.speech.sizes) + 1
    layers = tdnn.initial_layers(96, width, dilations, classes, rng)
    for layer in layers:
        layer.bias[:] = rng.normal(0, 0.3, layer.outputs)
    net = Network(layers, tdnn.DELAY_STEPS, tdnn.MEMORY_FRAMES, np.zeros(classes, np.float32))
    return net, stentor.Model(replace(model._parameters, network=net))._engine


@given(rngs, st.integers(1, 18), st.lists(st.integers(1, 9), max_size=3), st.integers(14, 120))
def test_inference_equals_the_reference(host, rng, width, dilations, frames):
    net, engine = with_random_network(host, rng, 4 * width, dilations)
    log_mel = rng.normal(0, 8, (frames, 24)).astype(np.float32)
    expected = log_posteriors(net, log_mel)
    for is_live in (True, False):
        ours = engine.log_posteriors(log_mel, is_live, 24)[: len(expected)]
        np.testing.assert_allclose(ours, expected, atol=2e-4)


def factorised(rng, inputs, width, classes, skip_delay):
    def layer(taps, dilation, inputs, outputs, **wiring):
        made = tdnn.initial_layer(taps, dilation, inputs, outputs, 1, rng, **wiring)
        return replace(made, bias=rng.normal(0, 0.3, outputs).astype(np.float32))

    return [
        layer(2, 1, inputs, width),
        layer(2, 2, width, 4, linear=True, skip=0),
        layer(2, 1, 4, width, skip=2, skip_delay=skip_delay),
        layer(3, 1, width, width, skip_delay=skip_delay),
        layer(1, 1, width, classes),
    ]


def with_factorised_network(model, rng, stride, skip_delay, eight_bit=()):
    classes = len(model._parameters.speech.sizes) + 1
    layers = factorised(rng, 48 * stride, 36, classes, skip_delay)
    net = Network(layers, 3, tdnn.MEMORY_FRAMES, np.zeros(classes, np.float32), stride)
    return replace(model._parameters, network=net, eight_bit=list(eight_bit))


@given(rngs, st.integers(1, 4), st.integers(0, 2), st.integers(20, 140), st.booleans())
def test_factorised_layers_in_eight_bits_equal_the_reference(
    host, rng, stride, skip_delay, frames, is_quantised
):
    exact = with_factorised_network(host, rng, stride, skip_delay, ["network"] * is_quantised)
    log_mel, stored = (
        rng.normal(0, 3, (frames, 24)).astype(np.float32),
        unpack(Parameters, *pack(exact)),
    )
    expected = log_posteriors(stored.network, log_mel)
    for is_live in (True, False):
        ours = stentor.Model(exact)._engine.log_posteriors(log_mel, is_live, 24)[: len(expected)]
        np.testing.assert_allclose(ours, expected, atol=2e-4)
    loss = np.abs(expected - log_posteriors(exact.network, log_mel)).max()
    assert 0 < loss < 0.2 if is_quantised else loss == 0


@given(rngs, st.integers(1, 3), st.integers(1, 4), st.integers(1, 200), st.integers(1, 70))
def test_a_layer_in_integers_equals_the_reference_however_it_is_batched(
    rng, taps, dilation, fours, outputs
):
    # Whole numbers up to the largest count, times a power of two: rounding them changes nothing.
    most = min(2**15 - 1, (2**31 - 1) // (512 * fours))
    counts = rng.integers(-most, most, (23, 4 * fours))
    counts[:, 0], counts[3], counts[4] = most, -most, 0
    x = np.float32(counts * 2.0 ** rng.integers(-16, -10, (23, 1)))
    codes = rng.integers(256, size=(taps * 4 * fours, outputs), dtype=np.uint8)
    codes[:, 0] = 0  # with step 3, the largest sum that there can be
    columns = [*np.float32(rng.normal([[-1], [1], [0]], 0.3, (3, outputs)))]
    ours = [_core.convolve_bytes(codes, columns, dilation, x, steps) for steps in (1, 5, 23)]
    expected = convolve_bytes(codes, *map(np.float64, columns), dilation, np.float64(x))
    np.testing.assert_allclose(ours[0], expected, atol=1e-6 * np.abs(x).sum(axis=1).max() * taps)
    np.testing.assert_array_equal(ours[1:], [ours[0]] * 2)


@pytest.mark.parametrize("name", ["builtin:commands", "builtin:english"])
def test_a_built_in_network_in_integers_is_near_the_reference_in_floats(name):
    model, samples = stentor.load(name), np.pad(say("left", 0, 16_000), 4000)
    samples = np.float32(samples + np.random.default_rng(0).normal(0, 0.003, len(samples)))
    log_mel = Features.of(samples, 16_000, model._parameters.features).log_mel[:, :32]
    expected = log_posteriors(model._parameters.network, log_mel)
    live, whole = (model._engine.log_posteriors(log_mel, is_live, 32) for is_live in (True, False))
    np.testing.assert_allclose(live, expected, atol=5e-3)
    np.testing.assert_array_equal(whole[: len(live)], live)


@given(rngs, st.integers(1, 3), st.integers(20, 140), st.integers(12, 24))
def test_a_network_on_a_general_one_equals_the_reference(host, rng, stride, frames, heard):
    states = len(host._parameters.stay)
    head, whitening = (tdnn.initial_layer(1, 1, 12, size, 1, rng) for size in (30, 8))
    general = General(
        factorised(rng, 48 * stride, 16, 12, 1), head, whitening, np.zeros((states, 8))
    )
    layers = tdnn.initial_layers(48 * stride + 8, 20, (2,), states + 1, rng)
    net = Network(layers, 3, tdnn.MEMORY_FRAMES, np.zeros(states + 1), stride, general)
    engine = stentor.Model(replace(host._parameters, network=net))._engine
    log_mel = rng.normal(0, 3, (frames, 24)).astype(np.float32)
    expected = log_posteriors(net, log_mel, heard)
    for is_live in (True, False):
        ours = engine.log_posteriors(log_mel, is_live, heard)[: len(expected)]
        np.testing.assert_allclose(ours, expected, atol=5e-4)


def test_training_leaves_out_missing_bands_as_the_engine_does():
    log_mel = np.random.default_rng(0).normal(0, 3, (1, 30, 6)).astype(np.float32)
    ours = tdnn.inputs(log_mel, 1, heard_bands=np.array([4])).reshape(30, 2, 6)
    np.testing.assert_allclose(
        ours[..., :4].ravel(), tdnn.inputs(log_mel[..., :4], 1).ravel(), atol=1e-5
    )
    assert not ours[..., 4:].any()


def test_the_general_network_hears_the_same_sounds_through_other_features():
    own, samples = general_model().features, np.pad(say("left", 0, 16_000), 4000)
    samples = (samples + np.random.default_rng(0).normal(0, 0.003, len(samples))).astype(np.float32)

    def embedded(settings, network):
        log_mel = Features.of(samples, 16_000, settings).log_mel[None, :81, : settings.bands]
        return tdnn.forward(network.layers[:-1], tdnn.inputs(log_mel, 3)).ravel()

    other = FeatureSettings.for_rate(16_000, frame_ms=25, bands=40, preemphasis=0.5)
    both = embedded(own, general_model().network), embedded(other, general_network(other))
    assert np.corrcoef(both)[0, 1] > 0.9


def test_features_that_the_general_network_cannot_hear_get_a_network_of_their_own(
    data, monkeypatch
):
    monkeypatch.setattr("stentor._training.network.trainer._UPDATES", (100, 100))
    model = stentor.train(data, rate=6000)
    assert model._parameters.network.general is None
    assert model.recognize(sentence(SAID, 30)[0], RATE).text == TEXT


@pytest.mark.parametrize("wiring", [{"skip": 3, "skip_delay": 0}, {"skip": 9}, {"skip_delay": 3}])
def test_a_skip_connection_that_leads_nowhere_is_refused(clean_model, wiring):
    parameters = with_factorised_network(clean_model, np.random.default_rng(0), 3, 1)
    parameters.network.layers[2] = replace(parameters.network.layers[2], **wiring)
    with pytest.raises(stentor.ModelError, match=r"layers\.2\.skip"):
        stentor.Model(parameters)


def test_training_with_factorised_layers_computes_what_the_engine_does(clean_model):
    rng = np.random.default_rng(0)
    parameters = with_factorised_network(clean_model, rng, 3, 2)
    log_mel, labels = rng.normal(0, 4, (60, 24)).astype(np.float32), rng.integers(40, size=51)
    targets = np.concatenate([np.full(9, -1), labels]).reshape(1, -1, 3)
    loss, _ = tdnn.gradients(parameters.network.layers, tdnn.inputs(log_mel[None], 3), targets)
    found = np.array(stentor.Model(parameters)._engine.log_posteriors(log_mel, True, 24))
    assert loss == pytest.approx(-found[np.arange(51), labels].mean(), abs=1e-4)


def test_means_from_the_past_equal_frames_from_the_past():
    log_mel = np.random.default_rng(0).normal(0, 2, (1, 90, 4)).astype(np.float32)
    weights = (1 - 1 / tdnn.MEMORY_FRAMES) ** np.arange(30)[::-1]
    past = np.average(log_mel[:, :30], axis=1, weights=weights), np.array([weights.sum()])
    later = tdnn.inputs(log_mel[:, 30:], 3, past)
    np.testing.assert_allclose(later, tdnn.inputs(log_mel, 3)[:, 10:], atol=1e-4)


def test_training_computes_what_the_engine_does(clean_model):
    rng = np.random.default_rng(0)
    net, engine = with_random_network(clean_model, rng)
    log_mel, labels = rng.normal(0, 4, (60, 24)).astype(np.float32), rng.integers(40, size=24)
    targets = np.concatenate([np.full(tdnn.DELAY_STEPS, -1), labels])
    loss, _ = tdnn.gradients(net.layers, tdnn.inputs(log_mel[None]), targets[None])
    assert loss == pytest.approx(
        -np.array(engine.log_posteriors(log_mel, True, 24))[::2][np.arange(24), labels].mean(),
        abs=1e-4,
    )


@pytest.mark.parametrize("is_factorised", [False, True])
def test_gradients_equal_finite_differences(is_factorised):
    rng = np.random.default_rng(0)
    start = (
        factorised(rng, 8, 5, 3, 1) if is_factorised else tdnn.initial_layers(8, 5, (1, 4), 3, rng)
    )
    layers = [
        replace(layer, weights=layer.weights.astype(float), bias=rng.normal(0, 0.3, layer.outputs))
        for layer in start
    ]
    x, targets = rng.normal(size=(2, 11, 8)), rng.integers(-1, 3, (2, 11))
    if is_factorised:
        targets = np.stack([targets, rng.integers(3, size=targets.shape)], axis=2)
    arrays = [array for layer in layers for array in (layer.weights, layer.bias)]
    for array, gradient in zip(arrays, tdnn.gradients(layers, x, targets)[1], strict=True):
        for index in np.ndindex(array.shape):
            losses = []
            for step in (1e-6, -2e-6, 1e-6):
                array[index] += step
                losses.append(tdnn.gradients(layers, x, targets)[0])
            assert gradient[index] == pytest.approx((losses[0] - losses[1]) / 2e-6, abs=1e-7)


def test_the_network_ignores_the_level_and_looks_under_150_ms_ahead(clean_model):
    rng = np.random.default_rng(1)
    _, engine = with_random_network(clean_model, rng)
    log_mel = rng.normal(0, 3, (80, 24)).astype(np.float32)
    whole = np.array(engine.log_posteriors(log_mel, True, 24))
    np.testing.assert_allclose(engine.log_posteriors(log_mel + 20, True, 24), whole, atol=1e-3)
    np.testing.assert_array_equal(
        engine.log_posteriors(log_mel[: 41 + 13], True, 24)[:41], whole[:41]
    )


def example(word, band):
    labels = np.array([PAUSE] * 5 + [band] * 40 + [PAUSE] * 5)
    return Example(np.float32(1e-9 + np.outer(labels > 0, np.arange(24) == band)), labels, (word,))


def test_augmented_frames_keep_their_labels():
    augmenter = Augmenter(
        [example("a", 4), example("b", 19)],
        [],
        [NoisePool([np.full((99, 24), 1e-7, np.float32)], 1)],
        FeatureSettings.for_rate(RATE),
        99,
    )
    log_mel, labels = augmenter.batch(40, np.random.default_rng(0))
    assert set(np.unique(labels)) == {PAUSE, 4, 19, 99}
    for band in (4, 19):
        assert np.mean(np.abs(log_mel[labels == band].argmax(axis=1) - band) <= 1) > 0.95


def test_a_take_that_is_aligned_as_all_pause_is_no_example(data, clean_model):
    takes = read_takes(read_corpus(data), clean_model._parameters.features, 0, None)[:2]
    pause, word = (np.full(len(take.spoken), PAUSE) for take in takes)
    word[takes[1].spoken] = PAUSE + 1
    (example,) = Examples(takes, [pause, word])
    assert np.sum(example.labels != PAUSE) == takes[1].spoken.sum()


@given(rngs)
def test_a_non_word_ends_as_other_speech(rng):
    made_up = non_word(example("a", 4), example("b", 19), 99, rng)
    assert made_up.labels[made_up.labels != PAUSE][-1] == 99
    assert 19 not in made_up.labels


@pytest.mark.parametrize(("method", "ran"), [("auto", "fused"), ("neural", "neural")])
def test_the_network_hears_words_through_the_noise(fused_model, method, ran):
    result = Recognizer(fused_model, method=method).recognize(sentence(SAID, 0)[0], RATE)
    assert (result.text, result.method) == (TEXT, ran)


def test_the_network_fuses_with_the_tree_too(fused_model):
    parameters = fused_model._parameters
    model = stentor.Model(replace(parameters, fusion=replace(parameters.fusion, tree=True)))
    result = model.recognize(sentence(SAID, 3)[0], RATE)
    assert (result.text, len(result.noise)) == (TEXT, 3)


def test_a_noise_that_the_network_never_met_does_no_harm(fused_model):
    t, samples = np.arange(20 * RATE) / RATE, sentence(SAID)[0]
    siren = 0.1 * np.sin(2 * np.pi * (900 * t + 150 * np.sin(3 * t))) + 0.01 * machine_noise(20, 4)
    model = fused_model.add_noise(siren[: 12 * RATE], rate=RATE)
    assert model.recognize(samples + siren[-len(samples) :], RATE).text == TEXT


def test_without_a_network_auto_uses_the_gaussians(model):
    assert model.recognize(sentence(SAID)[0], RATE).method == "vts"
    with pytest.raises(stentor.ModelError, match="--for fused"):
        Recognizer(model, method="fused")


@pytest.mark.release
def test_the_same_seed_gives_the_same_network(data, noise_file, fused_file, tmp_path):
    stentor.train(data, noise=noise_file, methods="all").save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == fused_file.read_bytes()


@pytest.mark.release
def test_background_talk_and_a_noise_library_are_learned_from(
    data, noise_file, fused_model, tmp_path
):
    def near_miss(take):
        return say("near", take, formants=[*WORDS["left"][:2], (640, 2100)])

    sf.write(
        tmp_path / "talk.wav",
        np.concatenate([np.pad(near_miss(take), 1500) for take in range(12)]),
        RATE,
    )
    taught = stentor.train(data, background=tmp_path / "talk.wav", noise_library=noise_file.parent)
    assert "library's noises" in taught.report
    samples = np.pad(near_miss(99), RATE // 2) + np.random.default_rng(0).normal(
        0, 0.002, len(near_miss(99)) + RATE
    )
    log_mel = Features.of(samples.astype(np.float32), RATE, taught._parameters.features).log_mel[
        :, :24
    ]
    with_talk, without = (
        np.exp(m._engine.log_posteriors(log_mel, True, 24))[:, len(m._parameters.stay)].sum()
        for m in (taught, fused_model)
    )
    assert with_talk > 1.5 * without
    # Only a network that has met a library keeps its say at a new site.
    weights = [m.add_noise(noise_file)._parameters.fusion.weight for m in (taught, fused_model)]
    assert weights[0] > 1 > weights[1]


def test_the_report_names_doubtful_clips(cli, data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "data")
    sf.write(copy / "go" / "wrong.wav", say("stop", 40), RATE)
    sf.write(copy / "left" / "loud.wav", np.clip(20 * say("left", 40), -1, 1), RATE)
    sf.write(copy / "stop" / "hiss.wav", np.random.default_rng(0).normal(0, 0.01, RATE), RATE)
    sf.write(copy / "go" / "narrow.wav", resampled(say("go", 40), RATE, 6000), 6000)
    report = cli("train", copy, "--for", "vts", "-o", tmp_path / "m").stderr
    for expected in (
        "Expected word errors",
        "wrong.wav: mislabelled? It sounds like 'stop'",
        "loud.wav: clipped",
        "hiss.wav: silent?",
        "narrow.wav: has nothing from 3000",
    ):
        assert expected in report
    assert "voice_" not in report
