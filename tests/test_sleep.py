"""A stream with a network sleeps through noise. `decode/sleep.rs` tests what it holds."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stentor
from sounds import RATE, sentence
from stentor import Recognizer, _core
from stentor._model.verifier import with_voice_gate
from stentor._signal.synthetic import workshop_noise
from voices import spoken

SAID = ["left", "stop", "go"]


def accepted(results):
    return [result for result in results if result.text]


@pytest.mark.parametrize("options", [{}, {"method": "neural"}, {"lattice": True}, {"layers": 3}])
def test_commands_after_long_pauses_keep_their_first_sounds_and_times(
    fused_model, tmp_path, options
):
    (grammar := tmp_path / "commands.txt").write_text("\n".join(SAID))
    samples, times = sentence(SAID, 10, gap_s=5)
    recognizer = Recognizer(fused_model, grammar=grammar, **options)
    results = accepted(recognizer.find_commands(samples, RATE))
    assert [result.text for result in results] == SAID
    for result, (start, end) in zip(results, times, strict=True):
        assert result.words[0].start == pytest.approx(start, abs=0.12)
        assert end < result.at < end + 0.45


def test_the_noise_is_followed_through_a_sleep(fused_model):
    samples, times = sentence(["left"], 10, gap_s=8)
    (result,) = accepted(Recognizer(fused_model).find_commands(samples, RATE))
    segments, start = result.noise[0].segments, times[0][0]
    assert all(one.end == other.start for one, other in pairwise(segments))
    assert segments[0].start < start - 2.5 < result.words[-1].end <= segments[-1].end
    assert len({segment.state for segment in segments if segment.end < start - 0.7}) > 1


@settings(max_examples=4)
@given(st.lists(st.integers(0, 140_000), max_size=200))
def test_any_chunking_sleeps_alike(fused_model, cuts):
    samples, recognizer = sentence(SAID, 10, gap_s=4)[0], Recognizer(fused_model)
    stream = recognizer.stream(RATE)
    results = [result for chunk in np.split(samples, sorted(cuts)) for result in stream.feed(chunk)]
    assert results + stream.finish() == recognizer.find_commands(samples, RATE)


def test_a_soft_first_sound_is_heard_as_if_the_stream_had_been_awake(tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("start the fan\nheart\nfour\nor")
    recognizer, starts = Recognizer(stentor.load("builtin:english"), grammar=grammar), []
    for pause_s in (0.48, 6.0):
        (result,) = accepted(recognizer.find_commands(spoken("four", pause_s=pause_s), 16_000))
        assert result.text == "four"
        starts.append(result.words[0].start - pause_s)
    assert starts[0] == pytest.approx(starts[1], abs=0.04)


def test_the_voice_detector_tells_a_voice_from_clatter():
    voice = spoken("open the cooling valve", pause_s=3)
    clatter = workshop_noise(60, 16_000, 5)
    heard = voice + 0.3 * voice[48_000:-48_000].std() * clatter[: len(voice)]
    log_odds = np.array(_core.voice_log_odds(heard.astype(np.float32)))
    assert np.mean(log_odds[300:-300] > 0) > 0.8
    assert np.mean(np.array(_core.voice_log_odds(clatter)) > -1) < 0.05


def test_a_model_sleeps_by_the_detector_only_if_that_hears_all_its_words(english):
    voice = ("four", spoken("four").astype(np.float32))
    whistle = ("whistle", np.pad(np.sin(np.arange(6000, dtype=np.float32)), 8000) + voice[1][0])
    gated = (with_voice_gate(english._parameters, own) for own in ([voice], [voice, whistle]))
    assert [own.tuning.voice_log_odds is not None for own in gated] == [True, False]


def test_a_recording_gives_the_same_words_without_the_network_in_its_pauses(english, tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("start the fan\nstop the fan")
    tuning = replace(english._parameters.tuning, voice_log_odds=None)
    awake = stentor.Model(replace(english._parameters, tuning=tuning))
    samples = spoken("start the fan", pause_s=4)
    ours, theirs = (
        Recognizer(own, grammar=grammar).recognize(samples, 16_000) for own in (english, awake)
    )
    assert ours.text == theirs.text == "start the fan"
    assert [word.start for word in ours.words] == pytest.approx(
        [w.start for w in theirs.words], abs=0.02
    )


def test_a_recording_that_spares_the_gaussians_has_the_streams_words_and_noise(english, tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("start the fan\nstop the fan")
    voice, clatter = spoken("stop the fan", pause_s=2), workshop_noise(30, 16_000, 5)
    samples = voice + 0.2 * voice[32_000:-32_000].std() * clatter[: len(voice)] / clatter.std()
    recognizer = Recognizer(english.add_noise(clatter, rate=16_000), grammar=grammar)
    ours, (theirs,) = (
        recognizer.recognize(samples, 16_000),
        recognizer.find_commands(samples, 16_000),
    )
    assert ours.text == theirs.text == "stop the fan"
    assert [own.end for own in ours.words] == pytest.approx([w.end for w in theirs.words], abs=0.05)
    segments = ours.noise[0].segments
    assert all(one.end == other.start for one, other in pairwise(segments))
    assert len({segment.state for segment in segments}) > 2
