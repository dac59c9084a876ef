"""Numbers, lists and wildcards as they are heard, and what `stentor grammar` warns of.

All voices are synthetic.
"""

import math
import warnings

import numpy as np
import pytest

import stentor
from sounds import RATE
from stentor import Recognizer
from test_wake import CALL, MODEL, WAKE, WOKEN, heard, scene, told
from voices import RATE as VOICE_RATE
from voices import spoken


@pytest.fixture(scope="module")
def words():
    return stentor.load(MODEL)


@pytest.fixture(scope="module")
def english():
    return stentor.load("builtin:english")


@pytest.fixture
def grammar(tmp_path):
    def write(text):
        (path := tmp_path / f"{len([*tmp_path.iterdir()])}.txt").write_text(text)
        return path

    return write


def test_a_number_is_one_word_and_a_slot_however_it_is_said(english, grammar):
    recognizer = Recognizer(
        english, grammar=grammar("Set speed to 0..250\nTilt -5..5..0.5 degrees")
    )
    ways = ("a hundred and five", "one hundred five", "one oh five")
    samples = spoken(*(f"set speed to {way}" for way in ways), "tilt minus two point five degrees")
    results = [result for result in recognizer.find_commands(samples, VOICE_RATE) if result.text]
    assert [(result.text, result.slots) for result in results] == [
        *[("Set speed to 105", {"number": "105"})] * 3,
        ("Tilt -2.5 degrees", {"number": "-2.5"}),
    ]
    *_, before, number = results[0].words
    assert number.word == "105"
    assert before.end <= number.start < number.end - 0.6
    confidences = [word.confidence for word in results[0].words]
    assert results[0].confidence == pytest.approx(math.prod(confidences))


def test_a_sentence_with_a_number_may_be_always_live_and_have_its_own_sensitivity(english, grammar):
    options = {"wake": "hey crane", "always": "speed 0", "phrase_sensitivity": {"speed 0": 0.8}}
    with warnings.catch_warnings(action="error"):
        recognizer = Recognizer(english, grammar=grammar("speed 0..9"), **options)
    samples = spoken("speed seven", "speed zero", "hey crane speed seven")
    results = recognizer.find_commands(samples, VOICE_RATE)
    assert told(results) == ["speed 0", "wake: hey crane", "speed 7"]
    assert [own.slots for own in results if own.text] == [{"number": "0"}, {"number": "7"}]


def test_a_list_is_replaced_while_listening(words, grammar):
    recognizer = Recognizer(words, grammar=grammar("<way>"), lists={"way": ["Left"], "x": []})
    stream, samples = recognizer.stream(RATE), scene("left", 1.5, "stop", 1)

    def slots(stream):
        return [result.slots for result in stream.feed(samples) if result.text]

    assert slots(stream) == [{"way": "Left"}]
    stream.set_list("way", {"stop": "nowhere"})
    with pytest.raises(stentor.GrammarError, match=r'list <way>, "right"'):
        stream.set_list("way", ["right"])
    assert slots(stream) == [{"way": "nowhere"}]
    assert slots(recognizer.stream(RATE)) == [{"way": "Left"}]
    stream.set_list("x", ["left"])
    stream.set_grammar(grammar("public <s> = <x> {x=} | <way> {to=}; <way> = go;"))
    assert slots(stream) == [{"x": "left"}, {"to": "nowhere"}]


@pytest.mark.parametrize(
    ("name", "phrases", "cause"),
    [("ways", ["go"], "no <ways>"), ("way", "go", "must be"), ("way", {"go": 1}, "must be")],
)
def test_a_wrong_list_is_refused(words, grammar, name, phrases, cause):
    stream = Recognizer(words, grammar=grammar("public <s> = <way>; <way> = go;")).stream(RATE)
    with pytest.raises(stentor.OptionError, match=cause):
        stream.set_list(name, phrases)


@pytest.mark.parametrize("options", [{}, {"reject": False}, {"lattice": True}])
def test_a_wildcard_takes_talk_of_any_length_or_none(words, grammar, options):
    recognizer = Recognizer(words, grammar=grammar("öffne <...> stop"), **options)
    for talk in ((), ("talk",), ("go", "left", "go", 0.2, "left")):
        samples = scene("öffne", 0.05, *talk, 0.05, "stop")
        (live,) = (own for own in recognizer.find_commands(samples, RATE) if own.text)
        for result in (recognizer.recognize(samples, RATE), live):
            assert [word.word for word in result.words] == ["öffne", "stop"]
            assert not options.get("lattice") or "W=stop" in result.lattice
        assert live.words[1].start == pytest.approx(len(samples) / RATE - 1.5, abs=0.2)


def test_talk_counts_against_a_sentence_only_where_it_has_no_wildcard(words, grammar):
    def least(text):
        result = Recognizer(words, grammar=grammar(text)).recognize(samples, RATE)
        return result.candidates[0].sensitivity

    samples = scene("talk", 0.05, "stop", 0.05, "talk")
    assert least("<...> stop <...>") + 0.1 < min(least("<...> stop"), least("stop <...>"))
    assert max(least("<...> stop"), least("stop <...>")) + 0.1 < least("stop")


def test_a_sentence_with_wildcards_may_follow_a_wake_phrase(words, grammar):
    recognizer = Recognizer(words, grammar=grammar("<...> stop <...>"), wake=WAKE)
    assert heard(recognizer, *CALL, 0.3, "talk", "stop", "talk", 1, "stop") == [WOKEN, "stop"]


def test_a_background_talker_has_no_wildcard(words, grammar):
    with pytest.raises(stentor.OptionError, match="talker cannot say"):
        Recognizer(words, method="decompose", talker=grammar("go <...>"))


@pytest.fixture
def doubts(command, grammar):
    def run(model, text, *wake):
        with warnings.catch_warnings(record=True, action="always") as caught:
            command("grammar", model, grammar(text), *(f"--wake={own}" for own in wake))
        return [str(own.message).split(": ", 1)[1].split(";")[0] for own in caught]

    return run


def test_a_poor_wake_phrase_is_warned_of(doubts):
    wake = ("hey crane", "Jarvis", "Bob", "thank you, please", "lights on")
    assert doubts("builtin:english", "lights on full", *wake) == [
        "the wake phrase 'Bob' is so short that talk will pass for it",
        "the wake phrase 'thank you, please' has only common words, which talk has too",
        "the wake phrase 'lights on' sounds like the beginning of 'lights on full'",
    ]
    assert doubts(MODEL, "left", "go", WAKE) == [
        "the wake phrase 'go' is so short that talk will pass for it"
    ]


def test_commands_that_sound_alike_are_warned_of_unless_they_mean_the_same(doubts):
    text = "fan on\nvan on\nfan off\nvan off\nlights on\nlights off\nspeed 0..99"
    assert doubts("builtin:english", text) == ["'fan on' and 'van on' sound alike"]
    assert doubts("builtin:english", "light on => on\nlights on => on") == []
    assert doubts("builtin:english", "light on => a\nlights on => b") == [
        "'light on' and 'lights on' sound alike"
    ]
    assert doubts("builtin:commands", "go up\ngo off\ngo left\ngo right") == [
        "'go off' and 'go up' sound alike"
    ]


def test_going_back_and_forth_between_grammars_changes_nothing(words, grammar):
    first, second = grammar("go"), grammar("left")
    stream, samples = Recognizer(words, grammar=first).stream(RATE), scene("go", 1, "left")
    found = []
    for path in np.tile([second, first], 2):
        stream.set_grammar(path)
        found += told(stream.feed(samples))
    assert found == ["left", "go"] * 2


def test_an_always_live_phrase_may_be_spelled_otherwise_than_in_the_grammar(english, grammar):
    options = {"wake": "hey crane", "always": "stop bay four"}
    recognizer = Recognizer(english, grammar=grammar("stop bay 4\nstop bay 9"), **options)
    results = recognizer.find_commands(spoken("stop bay nine", "stop bay four"), VOICE_RATE)
    assert told(results) in (["stop bay 4"], ["stop bay four"])
