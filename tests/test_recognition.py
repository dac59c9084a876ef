import json
import warnings
from itertools import pairwise

import numpy as np
import pytest
import soundfile as sf
import soxr
from scipy import signal

import stentor
from sounds import RATE, WORDS, machine_noise, say, sentence
from stentor import Recognizer

SAID = ["go", "öffne", "stop", "stop", "left", "go", "öffne", "left"]
TEXT = " ".join(SAID)


@pytest.mark.parametrize("method", ["auto", "pmc", "vts"])
@pytest.mark.parametrize("snr_db", [40, 3])
def test_words_are_heard_through_the_site_noise(model, method, snr_db):
    assert Recognizer(model, method=method).recognize(sentence(SAID, snr_db)[0], RATE).text == TEXT


def test_without_a_sample_the_noise_is_learned_from_the_pauses(clean_model):
    samples = sentence(SAID)[0]
    samples += np.random.default_rng(0).normal(0, 0.07, len(samples))
    assert clean_model.recognize(samples, RATE).text == TEXT
    assert Recognizer(clean_model, method="plain").recognize(samples, RATE).text != TEXT


@pytest.mark.parametrize("rate", [8000, 44100])
def test_word_times_are_seconds_of_the_input_at_any_rate(model, rate):
    samples, times = sentence(SAID, 20)
    result = model.recognize(soxr.resample(samples, RATE, rate), rate)
    np.testing.assert_allclose([(word.start, word.end) for word in result.words], times, atol=0.06)


@pytest.mark.parametrize("gain", [1e-5, 30_000])
def test_the_overall_level_does_not_matter(model, gain):
    assert model.recognize(sentence(SAID, 5)[0] * gain, RATE).text == TEXT


def test_the_estimated_ratio_follows_the_true_one(model):
    low, high = (model.recognize(sentence(SAID, snr_db)[0], RATE).snr_db for snr_db in (3, 21))
    assert high - low == pytest.approx(18, abs=4)


def test_levels_are_tracked_as_they_drift(model):
    speech = sentence(SAID * 6, 60)[0]
    fade = 10 ** np.linspace(0, -1.5, len(speech))
    noise = machine_noise(len(speech) / RATE + 1, 5)[: len(speech)] * 0.005 * fade**0.3
    assert model.recognize(speech * fade + noise, RATE).text == " ".join(SAID * 6)


def test_the_noise_path_follows_the_noise(model):
    noise = machine_noise(20, seed=7)
    segments = model.recognize(noise, RATE).noise[0].segments
    assert all(a.end == b.start for a, b in pairwise(segments))
    loudness = {}
    for segment in segments:
        if segment.end - segment.start > 0.05:
            loudness.setdefault(segment.state, []).append(
                noise[int(segment.start * RATE) : int(segment.end * RATE)].std()
            )
    spread_within = np.mean([np.std(levels) for levels in loudness.values()])
    assert spread_within < 0.3 * np.std([np.mean(levels) for levels in loudness.values()])


def test_fewer_noise_states_are_used_on_request(model):
    result = Recognizer(model, method="vts", noise_states=2).recognize(sentence(SAID, 10)[0], RATE)
    assert result.text == TEXT
    assert {segment.state for segment in result.noise[0].segments} - {2} == {0, 1}  # 2 is learned


@pytest.mark.parametrize("name", ["model", "clean_model"])
def test_digital_silence_gives_no_words_and_speech_after_it_is_heard(name, request):
    model, silence = request.getfixturevalue(name), np.zeros(12 * RATE, np.float32)
    assert model.recognize(silence, RATE).text == ""
    assert (
        model.recognize(np.concatenate([silence, sentence(SAID, 40)[0], silence]), RATE).text
        == TEXT
    )


def test_noise_alone_gives_no_words(model):
    assert model.recognize(machine_noise(60, seed=9), RATE).text == ""


@pytest.mark.parametrize("name", ["model", "clean_model"])
def test_a_word_without_any_pause_around_it_is_heard(name, request):
    model = request.getfixturevalue(name)
    assert [model.recognize(say(word, 50), RATE).text for word in WORDS] == list(WORDS)


def test_audio_shorter_than_a_frame_gives_no_words(model):
    assert model.recognize(np.ones(10), RATE).words == []


def test_only_sentences_of_the_grammar_come_out(model, tmp_path):
    grammar = tmp_path / "moves.jsgf"
    grammar.write_text("#JSGF V1.0;\ngrammar g;\npublic <s> = go left | öffne [stop];\n")
    recognizer = Recognizer(model, grammar=grammar)
    for said in ("go left", "öffne", "öffne stop"):
        assert recognizer.recognize(sentence(said.split(), 10)[0], RATE).text == said
    assert recognizer.recognize(sentence(["go", "stop"], 10)[0], RATE).text in (
        "",
        "go left",
        "öffne",
        "öffne stop",
    )


def test_a_wrong_grammar_is_reported_with_its_file_line_and_column(model, tmp_path):
    grammar = tmp_path / "moves.jsgf"
    grammar.write_text("#JSGF V1.0;\ngrammar g;\npublic <s> = go lefft;\n")
    with pytest.raises(stentor.GrammarError, match=r"moves.jsgf: line 3, column 17.*lefft.*left"):
        Recognizer(model, grammar=grammar)


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for index in range(8):
        sf.write(
            folder / f"{index}.wav", sentence(SAID[index:], 4 * index, seed=index * 10)[0], RATE
        )
    return sorted(folder.iterdir())


def test_any_thread_count_and_file_order_give_one_result(model, recordings):
    alone = [Recognizer(model, threads=1).recognize(path) for path in recordings]
    for threads in (1, 2, 5):
        assert (
            list(Recognizer(model, threads=threads).recognize_files(recordings[::-1]))
            == alone[::-1]
        )


def test_scalar_code_hears_what_vector_code_does(cli, model_file, recordings):
    runs = (
        cli("recognize", model_file, *recordings, "--json", STENTOR_SIMD=simd)
        for simd in ("", "scalar")
    )
    vector, scalar = (
        [json.loads(line)["text"] for line in run.stdout.splitlines()] for run in runs
    )
    assert vector == scalar
    assert vector[-1] == SAID[-1]


def test_an_array_needs_its_rate(model):
    with pytest.raises(stentor.OptionError, match="rate"):
        model.recognize(np.zeros(100))


@pytest.mark.parametrize("rate", [8000, 16_000, 48_000])
def test_telephone_audio_on_a_wide_band_model_gets_one_warning(rate):
    recognizer, hiss = (
        stentor.Recognizer(stentor.load("builtin:commands")),
        np.random.default_rng(0),
    )
    with warnings.catch_warnings(action="error"):
        recognizer.recognize(machine_noise(1, 0, 16_000), 16_000)
    narrow = signal.resample_poly(hiss.normal(size=8000), rate, 8000)
    with pytest.warns(stentor.StentorWarning, match="4000 to 7000 Hz.*--rate 8000") as caught:
        recognizer.recognize(narrow, rate)
        recognizer.recognize(narrow, rate)
    assert len(caught) == 1


def test_takes_of_mixed_rates_and_formats_make_one_model(tmp_path):
    kinds = [(8000, "wav"), (22_050, "flac"), (44_100, "mp3"), (96_000, "aiff"), (16_000, "ogg")]
    for word in WORDS:
        (tmp_path / word).mkdir()
        for take, (rate, kind) in enumerate(kinds):
            sf.write(
                tmp_path / word / f"{take}.{kind}", np.pad(say(word, take, rate), rate // 4), rate
            )
    heard = stentor.train(tmp_path, methods="vts").recognize(sentence(list(WORDS), 30)[0], RATE)
    assert heard.text.split() == list(WORDS)
