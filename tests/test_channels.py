"""Arrays and echo, in synthetic rooms with synthetic voices."""

import io
import json
import re
import warnings
from functools import cache

import numpy as np
import pytest
import soundfile as sf
import soxr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import oaconvolve

import stentor
from stentor import _core
from stentor._io.raw import likely_flags
from stentor._signal.synthetic import workshop_noise
from stentor.reference.channels import beamformed, unpredicted
from voices import RATE, VALVES, VOICES, scene, voiced

COMMANDS = VALVES.splitlines()
TALK = "the weather has been rather poor this week, and nobody knows when the ferry will sail"


def spectra(rng, hops, channels):
    values = rng.normal(size=(hops, channels, 8)) + 1j * rng.normal(size=(hops, channels, 8))
    return (values * rng.lognormal(size=(hops, 1, 8))).astype(np.complex64)


def as_complex(pairs):
    return np.array(pairs) @ [1, 1j]


@given(
    st.integers(0, 999), st.integers(1, 3), st.integers(1, 3), st.integers(1, 4), st.integers(0, 3)
)
def test_prediction_is_that_of_the_reference(seed, sources, targets, taps, gap):
    rng = np.random.default_rng(seed)
    x, y = spectra(rng, 70, sources + seed % 3), spectra(rng, 70, targets)
    y[gap:] += 3 * x[: 70 - gap, :1]
    design = {"taps": taps, "gap": gap, "memory_seconds": 2, "loading": 1e-3}
    design |= {"extras": seed % 3, "first_loading": 1, "floor": 0.1}
    counts = {"sources": sources, "targets": targets}
    left = as_complex(_core.unpredicted(json.dumps(design | counts), x, y)).reshape(y.shape)
    for k in range(8):
        expected = unpredicted(x[..., k].astype(complex), y[..., k].astype(complex), **design)
        np.testing.assert_allclose(left[..., k], expected, rtol=1e-2, atol=1e-2)


@given(st.integers(0, 999), st.integers(2, 6))
def test_the_beam_is_that_of_the_reference(seed, microphones):
    rng = np.random.default_rng(seed)
    speech = np.clip(np.arange(60) // 15 % 2 + rng.normal(0, 0.1, 60), 0, 1)
    voice = 3 * speech[:, None, None] * spectra(rng, 60, 1) * spectra(rng, 1, microphones)
    y = (spectra(rng, 60, microphones) + voice).astype(np.complex64)
    heard = as_complex(_core.beamformed(y, speech.tolist())).reshape(60, 8)
    for k in range(8):
        expected = beamformed(y[..., k].astype(complex), speech)
        np.testing.assert_allclose(heard[:, k], expected, rtol=2e-2, atol=2e-2)


def room(seed, microphones=1, tail=0.04):
    """From one place to a small array. The echoes reach all of it from the same directions."""
    rng, size = np.random.default_rng(seed), 4096
    places = np.random.default_rng(0).normal(0, 2, (3, microphones))  # in samples
    times = np.append(40, 40 + rng.uniform(20, 3000, 300))
    gains = np.append(1, tail * rng.normal(size=300) * np.exp(-times[1:] / 700) * 4)
    ways = rng.normal(size=(301, 3))
    delays = times[:, None] + ways / np.linalg.norm(ways, axis=1, keepdims=True) @ places
    return np.einsum("p,npm->nm", gains, np.sinc(np.arange(size)[:, None, None] - delays))


def through(samples, response):
    return oaconvolve(samples[:, None], response, axes=0)[: len(samples)]


def hiss(shape, level=2e-4, seed=1):
    return np.random.default_rng(seed).normal(0, level, shape)


def heard_by(frames, reference=None, rate=RATE, size=2**30):
    microphones = _core.Microphones(rate, frames.shape[1], reference, False)
    samples = frames.astype(np.float32).ravel()
    parts = [microphones.push(samples[at : at + size]) for at in range(0, len(samples), size)]
    return np.concatenate([*parts, microphones.finish()]), microphones


def texts(recognizer, frames, **wiring):
    stream = recognizer.stream(RATE, channels=frames.shape[1], **wiring)
    return [own.text for own in stream.feed(frames) + stream.finish() if own.text]


def down_db(before, after):
    return 10 * np.log10(np.mean(before**2) / np.mean(after**2))


@cache
def commands(voice=VOICES[0]):
    return scene(*(part for own in COMMANDS * 2 for part in (own, 1.5)), voice=voice, around_s=4)


@cache
def played(seconds=24):
    talk = np.concatenate([voiced(TALK, voice) for voice in VOICES])
    return np.resize(talk, seconds * RATE)


def test_a_short_phrase_that_is_played_again_and_again_is_cancelled_too():
    reference = scene(*["move right", 0.5] * 9, around_s=0.5)
    microphone = np.interp(np.arange(len(reference)) - 2398.3, np.arange(len(reference)), reference)
    heard, _ = heard_by(
        np.column_stack([microphone + hiss(len(reference)), reference]), reference=2
    )
    assert down_db(microphone[-3 * RATE :], heard[-3 * RATE :]) > 15


def test_an_array_follows_a_speaker_who_changes_places_with_the_noise(listener):
    speech, recognizer, halves = commands(), listener(VALVES), []
    noise = workshop_noise(len(speech) / RATE + 1, RATE, 0)[: len(speech)]
    for here, there in ((room(1, 4), room(2, 4)), (room(2, 4), room(1, 4))):
        halves.append(through(speech, here) + through(noise * 0.07 / noise.std(), there))
    frames = np.vstack(halves) + hiss((2 * len(speech), 4))
    alone, together = (texts(recognizer, own) for own in (frames[:, :1], frames))
    assert len(alone) <= 12
    assert len(together) >= 16
    assert {*together} <= {*COMMANDS}


@pytest.mark.parametrize("noise_level", [5e-4, 0.015])
def test_a_speaker_beside_the_noise_is_not_cancelled_with_it(noise_level):
    speech = commands()
    frames = through(speech + hiss(len(speech), noise_level, 2), room(2, 4, 0.01))
    heard, _ = heard_by(frames + hiss(frames.shape))
    assert down_db(frames[:, 0], heard) < 3


@pytest.mark.parametrize("rate", [8000, 44_100])
@pytest.mark.parametrize("gains", [(1, 1), (1.25, -0.5, 1.25), (0, 1), (1, 0, 0, 1)])
def test_copies_and_dead_channels_give_the_one_that_there_is(gains, rate):
    samples = hiss(rate + 7, 0.1)
    heard, _ = heard_by(samples[:, None] * gains, rate=rate)
    np.testing.assert_allclose(heard, samples, atol=1e-5)


@pytest.mark.parametrize(
    ("odd", "role", "said"),
    [
        (lambda count: np.zeros(count), "dead", "is silent"),
        (lambda count: hiss(count, 0.1), "hiss", "only hisses"),
        (lambda count: 4 * np.resize(played(), count), "unrelated", "--reference-channel"),
    ],
)
@pytest.mark.parametrize("place", [0, 4])
def test_a_channel_that_is_no_microphone_is_left_out_and_told_once(
    listener, odd, role, said, place
):
    frames = through(commands(), room(1, 4, 0.01)) + hiss((len(commands()), 4))
    frames = np.insert(frames, place, odd(len(frames)), axis=1)
    with pytest.warns(stentor.StentorWarning, match=f"channel {place + 1} .*{said}") as told:
        assert texts(listener(VALVES), frames) == COMMANDS * 2
    assert len(told) == 1
    assert json.loads(heard_by(frames)[1].roles())[place] == role


@pytest.mark.parametrize(("count", "failing"), [(2, 0), (2, 1), (4, 0)])
def test_a_microphone_that_fails_is_left_out_until_it_is_back(count, failing):
    frames = through(played(20), room(1, count))
    frames += hiss(frames.shape)
    frames[5 * RATE : 12 * RATE, failing] = 0
    roles = ["microphone"] * count
    assert json.loads(heard_by(frames)[1].roles()) == roles
    roles[failing] = "dead"
    assert json.loads(heard_by(frames[: 8 * RATE])[1].roles()) == roles


def test_a_stereo_file_with_hiss_on_one_side_is_heard_by_the_other(listener, tmp_path):
    samples = scene("move left")
    sf.write(path := tmp_path / "a.wav", np.stack([hiss(len(samples), 0.2), samples], 1), RATE)
    assert listener(VALVES).recognize(path).text == "move left"


def test_of_many_microphones_a_few_are_used():
    frames = through(commands()[: 7 * RATE], room(1, 64)) + hiss((7 * RATE, 64))
    assert json.loads(heard_by(frames)[1].roles()).count("microphone") == 6


def test_chunking_changes_no_sample_and_the_lag_is_under_50_ms():
    microphones = through(commands()[: 7 * RATE], room(1, 2)) + through(played(7), room(2, 2))
    frames = np.column_stack([microphones, played(7)])
    whole, _ = heard_by(frames, 3)
    assert len(whole) == len(frames)
    np.testing.assert_array_equal(heard_by(frames, 3, size=1001)[0], whole)
    stage, samples = _core.Microphones(RATE, 3, 3, False), frames[:RATE].astype(np.float32)
    given_so_far = np.cumsum([len(stage.push(frame)) for frame in samples])
    assert (np.arange(RATE) - given_so_far).max() < 0.05 * RATE


def echo(sent, delay_s=0.09, seed=3, drift=0.0):
    heard = through(np.pad(sent, (round(delay_s * RATE), 0)), room(seed))[:, 0]
    heard = soxr.resample(np.pad(heard, (0, 99)), RATE, RATE * (1 + drift), "VHQ")
    return heard[: len(sent)]


@pytest.mark.parametrize(
    ("delay_s", "drift"), [(0, 0), (0.09, 2e-5), (0.09, -1e-4), (0.2, 1e-4), (0.49, 0)]
)
def test_an_echo_is_cancelled_at_any_delay_while_the_clocks_drift(delay_s, drift):
    microphone = echo(played(), delay_s, drift=drift) + hiss(len(played()))
    heard, stage = heard_by(np.column_stack([microphone, played()]), 2)
    assert down_db(microphone[-5 * RATE :], heard[-5 * RATE :]) > 25
    assert stage.echo_delay_s() == pytest.approx(delay_s + 40 / RATE, abs=0.005)


@pytest.mark.parametrize(
    "later", [lambda x: 3 * echo(x), lambda x: echo(x, seed=4), lambda x: echo(x, 0.3)]
)
def test_it_recovers_when_the_volume_the_room_or_the_delay_changes(later):
    microphone = np.append(echo(played())[: 10 * RATE], later(played())[10 * RATE :])
    heard, _ = heard_by(np.column_stack([microphone + hiss(len(microphone)), played()]), 2)
    assert down_db(microphone[-5 * RATE :], heard[-5 * RATE :]) > 25


@pytest.mark.parametrize("second", ["dies", "is nearly a copy"])
def test_the_echo_stays_cancelled_whatever_becomes_of_a_second_microphone(second):
    sent = played(40)
    first = echo(sent) + hiss(len(sent))
    if second == "dies":
        other = echo(sent, seed=4) * (np.arange(len(sent)) < 6 * RATE)
    else:  # what sets it apart comes and goes
        is_apart = np.arange(len(sent)) // (6 * RATE) % 4 == 1
        other = first + 0.03 * is_apart * echo(sent, seed=4)
    heard, _ = heard_by(np.column_stack([first, other, sent]), 3)
    stretches = (own[12 * RATE :].reshape(-1, 2 * RATE) for own in (first, heard))
    assert min(map(down_db, *stretches)) > 15


def test_commands_are_heard_over_the_loudspeaker_by_a_channel_or_apart(listener):
    speech, recognizer = commands(VOICES[1]), listener(VALVES)
    sent = np.resize(played(), len(speech)).astype(np.float32)
    microphone = speech + 2 * echo(sent)
    assert len(texts(recognizer, microphone[:, None])) <= 3
    by_channel = texts(recognizer, np.column_stack([sent, microphone]), reference_channel=1)
    assert by_channel[-9:] == (COMMANDS * 2)[1:]
    stream, results = recognizer.stream(RATE, reference_apart=True), []
    for at in range(0, len(sent), 1000):
        stream.feed_reference(sent[at : at + 1000])
        results += stream.feed(microphone[at : at + 1000])
    assert [own.text for own in results + stream.finish() if own.text] == by_channel


def test_a_boards_processed_channel_does_not_disturb_the_echo_canceller(listener):
    """It has the speech and no echo, so it seems to die between commands."""
    speech = through(commands(VOICES[1]), room(1, 4))
    sent = np.resize(played(), len(speech))
    sent += 0.01 * np.random.default_rng(2).normal(size=len(sent))
    microphones = speech + through(np.pad(sent, (800, 0)), room(3, 4))[: len(sent)]
    heard = np.column_stack([speech[:, 0], microphones]) + hiss((len(sent), 5))
    frames = np.column_stack([heard, sent])
    assert texts(listener(VALVES), frames, reference_channel=6)[-9:] == (COMMANDS * 2)[1:]


def test_check_finds_a_reference_that_plays_only_noise(command, tmp_path):
    speech = through(commands(), room(1, 2))
    sent = hiss(len(speech), 0.01, seed=2)
    microphones = speech + through(np.pad(sent, (800, 0)), room(3, 2))[: len(sent)]
    (path := tmp_path / "input.wav").write_bytes(wav(np.column_stack([microphones, sent])))
    assert "--reference-channel 3" in command("check", path).out


@pytest.mark.parametrize("most", [0.2, 100])
def test_a_command_from_the_loudspeaker_is_never_obeyed(listener, most):
    sent = np.concatenate([commands(voice) for voice in VOICES[:2]])
    microphone = 2 * echo(most * np.tanh(sent / most)) + hiss(len(sent), 1e-6)
    assert len(texts(listener(VALVES), microphone[:, None])) >= 16
    assert not texts(listener(VALVES), np.column_stack([microphone, sent]), reference_channel=2)


def wav(frames):
    sf.write(content := io.BytesIO(), frames, RATE, "PCM_16", format="WAV")
    return content.getvalue()


def test_a_wrong_reference_is_explained(command, tmp_path):
    (grammar := tmp_path / "valves.txt").write_text(VALVES)
    listen, samples = ("listen", "builtin:english", "-", "--grammar", grammar), scene("move left")
    stereo = wav(np.column_stack([samples, 0 * samples]))
    for audio, channel, cause in ((wav(samples), 1, "one channel"), (stereo, 3, "no channel 3")):
        with pytest.raises(stentor.OptionError, match=cause):
            command(*listen, "--reference-channel", channel, stdin=audio)
    with pytest.warns(stentor.StentorWarning, match="reference has been silent"):
        assert "move left" in command(*listen, "--reference-channel", 2, stdin=stereo).out


def raw(frames, sample_format):
    if sample_format == "f32":
        return frames.astype("<f4").tobytes()
    width = int(sample_format[1:]) // 8
    return (frames * 2**31).astype("<i4").view(np.uint8).reshape(-1, 4)[:, 4 - width :].tobytes()


@pytest.mark.parametrize(
    ("sample_format", "gains", "flags"),
    [
        ("s16", [1, 1], "--channels 2"),
        ("s16", [1, 0], "--channels 2"),
        ("s16", [1, 1, 1, 1], "--channels 4"),
        ("s24", [1], "--sample-format s24"),
        ("s32", [1], "--sample-format s32"),
        ("s32", [1, 1], "--sample-format s32 --channels 2"),
        ("f32", [1], "--sample-format f32"),
    ],
)
def test_raw_samples_are_heard_by_their_flags_which_a_warning_names(
    command, tmp_path, sample_format, gains, flags
):
    (grammar := tmp_path / "valves.txt").write_text(VALVES)
    listen = ("listen", "builtin:english", "-", "--grammar", grammar, "--rate", RATE)
    data = raw(scene("move left")[:, None] * gains, sample_format)
    with pytest.warns(stentor.StentorWarning, match=f"16-bit mono; try .*{flags}"):
        command(*listen, stdin=data)
    with warnings.catch_warnings(action="ignore"):
        assert "move left" in command(*listen, *flags.split(), stdin=data).out


def test_mono_sounds_of_all_kinds_look_like_mono():
    tones = [
        0.3 * np.sin(2 * np.pi * hz * np.arange(24_000) / RATE) for hz in (50, 2000, 4000, 5333)
    ]
    noises = [hiss(24_000, level) for level in (0, 1e-4, 0.2)] + [workshop_noise(1.5, RATE, 0) / 40]
    for samples in (*tones, *noises, played()[:24_000]):
        assert likely_flags(raw(samples, "s16")) is None


def test_check_tells_each_channel_and_the_flags(command, tmp_path):
    speech, sent = commands()[2 * RATE :][: 10 * RATE], played(10)
    frames = through(speech, room(1, 3)) + through(np.pad(sent, (1440, 0))[:-1440], room(2, 3))
    frames[:, 1] = np.clip(frames[:, 1], -0.1, 0.1)
    sf.write(path := tmp_path / "a.wav", np.column_stack([frames, 0 * sent, sent]), RATE)
    lines = command("check", path).out.splitlines()
    assert lines[1].startswith("Channel 1: a microphone")
    assert lines[4] == "Channel 4: digital silence."
    assert re.fullmatch(r"The echo of channel 5 comes 9[123] ms after it\.", lines[6])
    assert "Channel 2 is clipped. Turn its gain down." in lines
    assert lines[-1] == "Listen with: --reference-channel 5"


def test_check_finds_a_noise_gate_and_a_narrow_band_and_else_nothing(command):
    samples = commands()[: 10 * RATE]
    assert "Nothing is wrong" in command("check", "-", stdin=wav(samples)).out
    gated = np.pad(np.concatenate([np.pad(voiced(own), (0, RATE)) for own in COMMANDS]), (0, RATE))
    assert "noise gate" in command("check", "-", stdin=wav(gated)).out
    narrow = soxr.resample(soxr.resample(samples, RATE, 8000), 8000, RATE)
    assert "has nothing above" in command("check", "-", stdin=wav(narrow)).out
