"""Only what was said is acted on: typed commands, and what is nearly one, in synthetic voices."""

import numpy as np
import pytest

import sounds
import stentor
from voices import BOTH_WAYS, DRINKS, MOTOR, RATE, VALVES, VOICES, acts, results, scene, voiced

DIGIT = "(one | two | three | four | five | six | seven | eight | nine)"
TRIPLES = f"public <group> = {DIGIT} {DIGIT} {DIGIT};"


@BOTH_WAYS
@pytest.mark.parametrize(
    ("grammar", "meant", "near"),
    [
        ("four nine two six", "four nine two six", "four nine two eight"),
        (DRINKS, "bring me a large coffee", "bring me a small coffee"),
        (DRINKS, "bring me a medium coffee with milk", "bring me a medium coffee with honey"),
        (VALVES, "open the cooling valve", "open the steam valve"),
        (VALVES, "start the pump", "start the second pump"),
        (VALVES, "move right", "right"),
        (VALVES, "open the cooling valve", "I did not open the cooling valve"),
        (VALVES, "start the pump", "don't start the pump"),
        ("speed 0..99", "speed forty", "speed four hundred"),
        ("0..250", "seven", "seven thousand"),
        (TRIPLES, "two five nine", "two five nine four"),
    ],
)
def test_a_sentence_passes_and_its_near_miss_does_not(listener, grammar, meant, near, way):
    recognizer = listener(grammar)
    assert len(acts(recognizer, meant, way=way)) == len(VOICES)
    assert len(acts(recognizer, near, way=way)) <= 1


def test_a_name_that_a_long_list_lacks_is_no_other_name(listener):
    firsts = "anna|boris|carla|david|elena|felix|greta|henry|irene|jacob|karen|lucas"
    lasts = "adams|baker|carter|dixon|evans|foster|gibson|harris|jenkins|miller"
    recognizer = listener(f"public <call> = call ({firsts}) ({lasts});")
    assert acts(recognizer, "call karen foster") == ["call karen foster"] * len(VOICES)
    others = ["karen thompson", "oscar miller", "william baker", "david robinson"]
    passed = [text for name in others for text in acts(recognizer, f"call {name}")]
    assert len(passed) <= 0.25 * len(others) * len(VOICES)


def test_a_recording_of_hiss_holds_no_word_unless_one_is_owed(listener):
    hiss = [np.random.default_rng(seed).normal(0, 0.01, 2 * RATE) for seed in range(6)]
    strict, forced = (listener("yes\nno", reject=reject) for reject in (True, False))
    heard = [strict.recognize(own, RATE) for own in hiss]
    assert [result.text for result in heard] == [""] * len(hiss)
    assert all(forced.recognize(own, RATE).text for own in hiss)


@pytest.mark.parametrize("method", ["fused", "vts"])
def test_a_clip_that_is_trimmed_to_its_word_is_heard_in_its_own_time(fused_model, method):
    recognizer = stentor.Recognizer(fused_model, method=method)
    for word in sounds.WORDS:
        clip = sounds.say(word, 100)[150:-150]
        result, seconds = recognizer.recognize(clip, sounds.RATE), len(clip) / sounds.RATE
        assert result.text == word
        assert 0 <= result.words[0].start < 0.1
        assert seconds - 0.1 < result.words[0].end <= seconds
        assert all(path.segments[-1].end <= seconds for path in result.noise)


def test_no_answer_comes_while_the_speaker_goes_on(listener):
    recognizer = listener("0..250", reject=False)
    for voice in VOICES:
        end_s = 1.5 + len(voiced("three hundred", voice)) / RATE
        heard = results(recognizer, scene("three hundred", voice=voice))
        assert min(result.at for result in heard) > end_s


def test_after_a_pause_the_answer_comes_at_once(listener):
    recognizer = listener(MOTOR)
    heard = [results(recognizer, scene("start the motor", voice=voice))[0] for voice in VOICES]
    assert np.median([result.at - result.words[-1].end for result in heard]) <= 0.3


@pytest.mark.parametrize("slip", ["four one six two", "four one"])
def test_one_slip_spoils_one_command(listener, slip):
    later = ["two five nine", "seven one three", "eight four six"]
    parts = [part for group in later for part in (0.7, group)]
    assert acts(listener(TRIPLES), slip, *parts) == later * len(VOICES)


def test_a_slow_speaker_is_heard(listener):
    heard = acts(listener(TRIPLES), "two", 0.7, "five", 0.7, "nine")
    assert heard == ["two five nine"] * len(VOICES)


def test_a_first_word_that_sounds_like_a_whole_sentence_awaits_the_second(listener):
    recognizer = listener("row a\nrow e\nrow o\nrow six")
    assert acts(recognizer, "row", 0.7, "six") == ["row six"] * len(VOICES)
    assert acts(recognizer, "row e") == ["row e"] * len(VOICES)


def test_talk_that_has_ended_does_not_block_a_command(listener):
    talk = "we were talking about something quite different"
    assert acts(listener(VALVES), talk, 0.5, "start the pump") == ["start the pump"] * len(VOICES)


@BOTH_WAYS
def test_half_a_sentence_shows_its_words_and_has_no_text(listener, way):
    (result,) = results(listener(DRINKS), scene("bring me a large"), way)
    assert (result.rejected, result.partial) == ("incomplete", "bring me a large")
    assert (result.text, result.slots, result.words) == ("", {}, [])


@BOTH_WAYS
def test_a_rejected_sentence_names_its_doubtful_word(listener, way):
    heard = results(
        listener(DRINKS), scene("bring me a tiny coffee with milk", voice=VOICES[1]), way
    )
    (doubt,) = [result.doubt for result in heard if result.doubt]
    assert (doubt.slot, doubt.other_slots) == ("size", {"drink": "coffee", "extra": "milk"})
    assert doubt.word in ("large", "medium")
    assert doubt.confidence < 0.5
    assert not any(result.text or result.slots for result in heard)


def test_each_slot_has_a_confidence_of_its_own(listener):
    recognizer = listener(DRINKS, reject=False)
    right, near = (
        recognizer.recognize(scene(f"bring me a {size} coffee"), RATE) for size in ("large", "tiny")
    )
    assert right.slot_confidence.keys() == right.slots.keys() == {"size", "drink"}
    assert min(right.slot_confidence.values()) >= right.confidence > 0.8
    assert near.confidence <= near.slot_confidence["size"] < 0.5 < near.slot_confidence["drink"]


@BOTH_WAYS
def test_the_least_confidence_turns_down_what_falls_under_it(listener, way):
    samples = scene("bring me a large coffee")
    (usual,) = results(listener(DRINKS), samples, way)
    (kept,), (lost,) = (
        results(listener(DRINKS, min_confidence=usual.confidence + step), samples, way)
        for step in (-0.0005, 0.0005)
    )
    assert kept.text == usual.text != ""
    assert (lost.text, lost.slots, lost.rejected) == ("", {}, "low-confidence")
    assert lost.doubt is not None
    with pytest.raises(stentor.OptionError, match="from 0 to 1"):
        listener(DRINKS, min_confidence=50)
