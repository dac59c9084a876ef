from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

import stentor
from sounds import RATE, WORDS, machine_noise, say, sentence
from stentor import Recognizer

SAID = ["left", "go", "stop", "stop", "öffne", "go"]


@pytest.fixture
def grammar(tmp_path):
    def write(*phrases):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.txt"
        path.write_text("\n".join(phrases))
        return path

    return write


def texts(results):
    return [result.text for result in results if result.text]


@pytest.mark.parametrize("method", ["auto", "pmc", "vts", "tree", "decompose", "neural"])
def test_each_command_gives_one_result_soon_after_it_ends(fused_model, grammar, method):
    samples, times = sentence(SAID, 10, gap_s=0.7)
    results = Recognizer(fused_model, method=method, grammar=grammar(*WORDS)).find_commands(
        samples, RATE
    )
    assert texts(results) == SAID
    for result, (start, end) in zip((r for r in results if r.text), times, strict=True):
        assert result.words[0].start == pytest.approx(start, abs=0.12)
        assert end < result.at < end + 0.45


def test_a_result_comes_sooner_when_the_grammar_allows_no_continuation(fused_model, grammar):
    samples = sentence(["go"], 15, gap_s=1)[0]
    closed, open_ended = (
        Recognizer(fused_model, grammar=grammar(*phrases)).find_commands(samples, RATE)[0]
        for phrases in (["go"], ["go", "go left"])
    )
    assert closed.text == open_ended.text == "go"
    assert closed.at < open_ended.at - 0.25


@settings(max_examples=10)
@given(st.lists(st.integers(0, 60_000), max_size=300), st.sampled_from([8000, 11025]))
def test_any_chunking_gives_the_same_results(fused_model, cuts, rate):
    samples, recognizer = soxr.resample(sentence(SAID, 5)[0], RATE, rate), Recognizer(fused_model)
    stream = recognizer.stream(rate)
    results = [result for chunk in np.split(samples, sorted(cuts)) for result in stream.feed(chunk)]
    assert results + stream.finish() == recognizer.find_commands(samples, rate)
    assert " ".join(texts(recognizer.find_commands(samples, rate))) == " ".join(SAID)


def test_streams_that_share_a_recogniser_do_not_disturb_each_other(fused_model):
    recognizer, inputs = Recognizer(fused_model), [sentence(SAID[i:], 6 * i)[0] for i in range(5)]
    with ThreadPoolExecutor(5) as pool:
        together = list(pool.map(lambda samples: recognizer.find_commands(samples, RATE), inputs))
    assert together == [Recognizer(fused_model).find_commands(samples, RATE) for samples in inputs]


@pytest.mark.parametrize("name", ["model", "fused_model"])
def test_finish_flushes_a_last_word_that_has_no_pause_after_it(name, request):
    samples, times = sentence(["left"], 20)
    stream = Recognizer(request.getfixturevalue(name)).stream(RATE)
    assert stream.feed(samples[: int(times[0][1] * RATE)]) == []
    assert texts(stream.finish()) == ["left"]
    with pytest.raises(stentor.OptionError, match="finished"):
        stream.feed(samples)


def test_partial_results_grow_until_the_final_one(fused_model, grammar):
    stream, seen = Recognizer(fused_model, grammar=grammar("go left stop")).stream(RATE), []
    samples = np.concatenate(
        [sentence(["go", "left", "stop"], 20, gap_s=0.3)[0], sentence([], 20)[0]]
    )
    for chunk in np.array_split(samples, 100):
        seen += [*(f"final: {text}" for text in texts(stream.feed(chunk))), stream.partial]
    assert [text for text in dict.fromkeys(seen) if text != "go left stop"] == [
        "",
        "go",
        "go left",
        "final: go left stop",
    ]


def test_half_a_sentence_is_rejected_as_incomplete(fused_model, grammar):
    recognizer = Recognizer(fused_model, grammar=grammar("go left stop"))
    (result,) = recognizer.find_commands(sentence(["go"], 20, gap_s=2)[0], RATE)
    assert (result.text, result.rejected) == ("", "incomplete")


def test_the_grammar_switches_between_utterances_and_not_within_one(fused_model, grammar):
    stream = Recognizer(fused_model, grammar=grammar("go left")).stream(RATE)
    first, times = sentence(["go", "left"], 20)
    middle = int((times[0][1] + 0.3) * RATE)
    results = stream.feed(first[:middle])
    stream.set_grammar(grammar("stop"))
    results += stream.feed(np.concatenate([first[middle:], sentence(["left", "stop"], 20)[0]]))
    # So soon after other speech, "stop" waits for more of the pause than there is.
    assert texts(results + stream.flush()) == ["go left", "stop"]
    with pytest.raises(stentor.GrammarError, match="line 1"):
        stream.set_grammar(grammar("stopp"))
    stream.set_grammar(None)
    assert texts(stream.feed(sentence(["öffne"], 20, gap_s=1)[0])) == ["öffne"]


def test_levels_can_be_saved_and_restored(fused_model):
    old, new = (Recognizer(fused_model).stream(RATE) for _ in range(2))
    old.feed(sentence(SAID, 20)[0] * 0.01)
    assert abs(new.levels.speech_db - old.levels.speech_db) > 10
    new.levels = old.levels
    assert vars(new.levels) == pytest.approx(vars(old.levels), abs=1)
    assert texts(new.feed(sentence(["go"], 20, gap_s=1)[0] * 0.01)) == ["go"]
    with pytest.raises(stentor.OptionError):
        new.levels = replace(old.levels, speech_db=np.nan)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_bytes_are_16_bit_samples_wherever_a_chunk_ends(model, kind):
    samples = np.round(sentence(["go", "left"], 20, gap_s=0.9)[0] * 2**15).astype("<i2")
    recognizer, data = Recognizer(model), samples.tobytes()
    stream = recognizer.stream(RATE)
    chunks = [b"", data[:1], *(data[at : at + 333] for at in range(1, len(data), 333))]
    results = [result for chunk in chunks for result in stream.feed(kind(chunk))] + stream.finish()
    assert results == recognizer.find_commands(samples, RATE)
    assert texts(results) == ["go", "left"]


def test_a_view_of_an_array_keeps_its_sample_type(model):
    samples, recognizer = sentence(["go"], 20)[0], Recognizer(model)
    stream = recognizer.stream(RATE)
    results = stream.feed(memoryview(samples)) + stream.finish()
    assert results == recognizer.find_commands(samples, RATE) != []


def test_bytes_that_are_likely_misread_are_warned_about(model):
    with pytest.warns(stentor.StentorWarning, match="a WAV header"):
        Recognizer(model).stream(RATE).feed(b"RIFF\0\0\0\0WAVE")
    with pytest.warns(stentor.StentorWarning, match="taken as 8-bit"):
        Recognizer(model).recognize(bytearray(800), RATE)


def test_bad_samples_are_refused_and_the_stream_goes_on(fused_model):
    stream = Recognizer(fused_model).stream(RATE)
    for bad in (np.full(80, np.nan), np.zeros((80, 2))):
        with pytest.raises(stentor.AudioError):
            stream.feed(bad)
    results = stream.feed(np.zeros(5 * RATE)) + stream.feed(sentence(["go"], 20, gap_s=1)[0])
    assert texts(results) == ["go"]


def test_a_result_after_long_noise_carries_only_the_recent_noise(fused_model):
    samples = np.concatenate([0.01 * machine_noise(120, 3), sentence(["go"], 20, gap_s=1)[0]])
    (result,) = (r for r in Recognizer(fused_model).find_commands(samples, RATE) if r.text)
    assert result.noise[0].segments[0].end > 110


def test_talk_without_a_pause_still_ends_an_utterance(fused_model):
    parts = [np.pad(say(word, 500 + index), 500) for index, word in enumerate(SAID * 12)]
    samples = np.concatenate(parts) + np.random.default_rng(0).normal(
        0, 0.003, sum(map(len, parts))
    )
    results = Recognizer(fused_model).find_commands(samples, RATE)
    assert results[0].at < 35
    assert " ".join(texts(results)) == " ".join(SAID * 12)
