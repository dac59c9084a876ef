"""A phrase's own sensitivity, and the pauses that end an utterance."""

import json
import math
import warnings

import numpy as np
import pytest
import soundfile as sf

import stentor
from sounds import RATE, machine_noise, pcm, say, sentence
from stentor._cli.options import sensitivities


@pytest.fixture
def grammar(tmp_path):
    (tmp_path / "g.txt").write_text("go left\ngo stop\nöffne\nöffne left")
    return tmp_path / "g.txt"


def test_a_phrases_own_sensitivity_decides_for_it_alone(model, grammar):
    """Takes are bent away from the word until the verdict hangs on the sensitivity."""

    def passes(samples, usual, own):
        options = {"grammar": grammar, "sensitivity": usual, "phrase_sensitivity": own}
        return bool(stentor.Recognizer(model, **options).recognize(samples, RATE).text)

    recognizer = stentor.Recognizer(model, grammar=grammar)
    for bend in np.arange(1, 1.5, 0.02):
        samples = sentence(["go", "left"], 20, rate=round(RATE / bend), gap_s=0.3)[0]
        candidates = recognizer.recognize(samples, RATE).candidates
        if [one.text for one in candidates if 0.01 < one.sensitivity < 0.99] == ["go left"]:
            break
    else:
        pytest.fail("no take was doubtful")
    assert [passes(samples, 0, {phrase: 1}) for phrase in ("Go, left!", "go-left", "go stop")] == [
        True,
        True,
        False,
    ]
    assert [passes(samples, 1, {phrase: 0}) for phrase in ("go left", "go stop")] == [False, True]


@pytest.mark.parametrize(
    ("language", "phrase", "nearest"),
    [
        ("grammar", "go lift", "go left"),
        ("grammar", "go", "go left"),
        (None, "stopp", "stop"),
        (None, "stop go", "stop"),
        ("lm", "left", "stop"),
    ],
)
def test_a_phrase_that_cannot_be_said_is_warned_of(model, grammar, language, phrase, nearest):
    if language == "lm":
        grammar.write_text(
            "\\data\\\nngram 1=4\n\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 go\n-1 stop\n\n\\end\\\n"
        )
    options = {language: grammar} if language else {}
    with pytest.warns(stentor.StentorWarning, match=f"'{phrase}' is .*nearest is '{nearest}'"):
        stentor.Recognizer(model, phrase_sensitivity={phrase: 0.8}, **options)
    with warnings.catch_warnings(action="error"):
        stentor.Recognizer(model, phrase_sensitivity={nearest.upper(): np.float32(1)}, **options)


def test_the_nearest_is_found_among_more_sentences_than_can_be_listed(model, grammar):
    grammar.write_text("#JSGF V1.0;\ngrammar g;\npublic <a> = (go | stop | left)+;")
    with pytest.warns(stentor.StentorWarning, match=f"nearest is '{'go left ' * 6}stop'"):
        stentor.Recognizer(model, grammar=grammar, phrase_sensitivity={"go left " * 6 + "stob": 1})


@pytest.mark.parametrize(
    "options",
    [
        *({"phrase_sensitivity": {"go": own}} for own in (1.5, math.nan, "high", None)),
        *({"phrase_sensitivity": own} for own in ({"?": 1}, {3: 1}, ["go"], 0.5)),
        {"max_pause": -1},
        {"open_pause": math.nan},
        {"closing_pause": math.inf},
    ],
)
def test_bad_values_are_refused(model, options):
    with pytest.raises(stentor.OptionError):
        stentor.Recognizer(model, **options)


def test_the_flag_splits_at_its_last_sign():
    assert sensitivities(["a=b=0.25", "go left = 1"]) == {"a=b": 0.25, "go left ": 1}
    for bad in ("stop", "0.8", "stop=", "stop=high"):
        with pytest.raises(stentor.OptionError, match=r"stop=0\.8"):
            sensitivities([bad])


def test_each_pause_ends_its_kind_of_sentence(command, model_file, grammar, tmp_path):
    def spoken(*words):
        samples = np.concatenate([np.pad(say(word, 100), int(0.7 * RATE)) for word in words])
        samples = np.pad(samples, (0, RATE))
        return samples + 0.001 * machine_noise(9, 3)[: len(samples)]

    def heard(samples, *flags):
        sf.write(tmp_path / "a.wav", samples, RATE)
        flags = ("--json", "--no-reject", "--grammar", grammar, *flags)
        live = command("listen", model_file, "-", "--rate", RATE, *flags, stdin=pcm(samples))
        filed = command("recognize", model_file, tmp_path / "a.wav", "--continuous", *flags)
        found = [
            [(one["text"], one["at"]) for one in map(json.loads, own.out.splitlines())]
            for own in (live, filed)
        ]
        assert found[0] == found[1]
        return dict(found[0])

    hesitant, short = spoken("go", "left"), spoken("öffne")
    assert min(heard(hesitant).values()) < 2.5  # before the second word has begun
    (usual,) = heard(hesitant, "--max-pause", 2).values()
    late = heard(hesitant, "--max-pause", 2, "--closing-pause", 0.62)["go left"]
    assert late - usual == pytest.approx(0.5, abs=0.05)
    wait = heard(short, "--open-pause", 0.85)["öffne"] - heard(short)["öffne"]
    assert wait == pytest.approx(0.5, abs=0.05)
    with pytest.raises(stentor.OptionError, match="add --continuous"):
        command("recognize", model_file, tmp_path / "a.wav", "--max-pause", 0)


@pytest.mark.parametrize("name", ["listen", "recognize", "evaluate"])
def test_every_command_passes_the_phrases_on(command, model_file, data, name):
    rest = {"listen": ["-", "--rate", RATE], "recognize": [data / "go/voice_0.wav"]}
    with pytest.warns(stentor.StentorWarning, match="nearest is 'stop'"):
        command(name, model_file, *rest.get(name, [data]), "--phrase-sensitivity", "stob=0.8")
