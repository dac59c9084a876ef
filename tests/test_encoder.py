"""The second pass's encoder: its kernels and its input against NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stentor
from encoders import tiny_encoder, with_encoder
from stentor import _core
from stentor._model.parts import pack
from stentor._signal.encoder_input import log_mel
from stentor.reference import encoder as reference
from strategies import rngs


@given(rngs, st.integers(1, 40), st.integers(1, 70), st.sampled_from([1, 2, 7, 131]))
def test_a_product_in_integers_equals_the_reference(rng, quads, outputs, steps):
    codes = rng.integers(256, size=(4 * quads, outputs)).astype(np.uint8)
    low, bias = rng.normal(-1, 0.5, (2, outputs)).astype(np.float32)
    high = low + rng.uniform(0, 3, outputs).astype(np.float32)
    # On the steps' own grid, where no rounding hangs on a float's last bit; and then off it.
    counts = np.hstack(
        [np.tile([0, 127], (steps, 1)), rng.integers(128, size=(steps, 4 * quads - 2))]
    )
    counts = counts + np.pad(rng.uniform(-0.4, 0.4, (steps, 4 * quads - 2)), ((0, 0), (2, 0)))
    x = (np.clip(counts, 0, 127) * rng.uniform(0.01, 0.1, (steps, 1)) - 2).astype(np.float32)
    np.testing.assert_allclose(
        _core.multiply_bytes(codes, [low, high, bias], x),
        reference.multiply_bytes(codes, low, high, bias, x.astype(float)),
        rtol=1e-4,
        atol=2e-3,
    )


@given(rngs, st.integers(1, 40), st.integers(1, 3), st.sampled_from([4, 12, 64]))
def test_attention_equals_the_reference(rng, steps, heads, size):
    parts = rng.normal(0, rng.uniform(0.1, 4), (steps, 3 * heads * size)).astype(np.float32)
    right = reference.attend(parts.astype(float), heads)
    np.testing.assert_allclose(_core.attend(parts, heads), right, atol=1e-3)


@settings(max_examples=12)
@given(rngs, st.integers(160, 9000), st.sampled_from([1e-6, 1, 3e4]))
def test_the_encoder_equals_the_reference_at_any_level(english, rng, count, gain):
    encoder, samples = tiny_encoder(rng), rng.standard_normal(count, np.float32)
    samples *= np.geomspace(1, 1e-2, count, dtype=np.float32)
    model, right = with_encoder(english, encoder), reference.log_posteriors(encoder, samples)
    in_floats = _core.Model(*pack(replace(model, eight_bit=english._parameters.eight_bit)))
    np.testing.assert_allclose(in_floats.encode(gain * samples), right, atol=5e-3)
    in_bytes = _core.Model(*pack(model)).encode(gain * samples)
    assert 1e-3 < np.abs(in_bytes - right).mean() < 0.1


@settings(max_examples=8)
@given(rngs, st.integers(160, 9000))
def test_a_head_of_cosines_equals_the_reference(english, rng, count):
    encoder, samples = tiny_encoder(rng), rng.standard_normal(count, np.float32)
    width, head = len(encoder.trunk.norm.gain), encoder.head
    whitening = replace(head.hidden, weights=head.hidden.weights[:width])
    head = replace(head, hidden=whitening, is_cosine=True, reach_steps=int(rng.integers(4)))
    encoder = replace(encoder, head=head)
    model = replace(with_encoder(english, encoder), eight_bit=english._parameters.eight_bit)
    engine, frames = _core.Model(*pack(model)), log_mel(samples, encoder.trunk.bands)
    embeddings = reference.embeddings(encoder.trunk, frames.astype(float))
    np.testing.assert_allclose(engine.embed(samples), embeddings, atol=5e-3)
    right = reference.log_posteriors(encoder, samples)
    np.testing.assert_allclose(engine.encode(samples), right, atol=5e-3)


def test_a_tone_lies_in_its_band_of_slaneys_scale():
    # 1 kHz is 15 of the 45.25 mel that the 81 steps between the bands' edges span.
    frames = log_mel(np.sin(2 * np.pi * 1000 / 16_000 * np.arange(1600, dtype=np.float32)), 80)
    assert frames.shape == (10, 80)
    assert (frames[0].argmax(), frames.max(), frames.min()) == (26, 1.25, -0.75)


@pytest.mark.parametrize(
    "change",
    [
        lambda own: replace(own, trunk=replace(own.trunk, heads=5)),
        lambda own: replace(own, trunk=replace(own.trunk, bands=0)),
        lambda own: replace(own, trunk=replace(own.trunk, convolutions=[])),
        lambda own: replace(own, head=replace(own.head, window_steps=3)),
        lambda own: replace(own, head=replace(own.head, states=own.head.hidden)),
    ],
)
def test_an_encoder_of_a_wrong_shape_is_refused(english, change):
    with pytest.raises(stentor.ModelError, match="second_pass"):
        stentor.Model(with_encoder(english, change(tiny_encoder(np.random.default_rng(0)))))
