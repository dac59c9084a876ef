"""Wake phrases, on synthetic words."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st

import stentor
from sounds import RATE, machine_noise, pcm, say
from stentor import Recognizer

MODEL = Path(__file__).with_name("data") / "words-1.stentor"
WAKE = "öffne go"
CALL = ("öffne", 0.05, "go")
WOKEN = f"wake: {WAKE}"
TIMED_OUT = f"timeout: {WAKE}"
# No word of the model's: a buzz that glides another way.
TALK = [(700, 2200), (300, 900), (650, 1500), (280, 2000), (720, 1000), (400, 2500)]


@pytest.fixture(scope="module")
def words():
    return stentor.load(MODEL)


@pytest.fixture(scope="module")
def grammar(tmp_path_factory):
    path = tmp_path_factory.mktemp("wake") / "commands.jsgf"
    path.write_text("public <move> = left {way=} | go left {way=far}; public <halt> = stop;")
    return path


@pytest.fixture(scope="module")
def crane(words, grammar):
    return Recognizer(words, grammar=grammar, wake=WAKE, wake_seconds=3)


def scene(*parts):
    """Words, pauses in seconds and other sounds, in noise, with a second at both ends."""

    def sound(take, part):
        if isinstance(part, str):
            return say(part, take, formants=TALK if part == "talk" else None)
        return part if isinstance(part, np.ndarray) else np.zeros(int(part * RATE))

    samples = np.concatenate([sound(*own) for own in enumerate([1, *parts, 1], 100)])
    return samples + 0.01 * machine_noise(len(samples) / RATE + 1, 100)[: len(samples)]


def told(results):
    return [r.text or f"{r.event}: {r.wake}" for r in results if not r.rejected]


def heard(recognizer, *parts):
    return told(recognizer.find_commands(scene(*parts), RATE))


@pytest.mark.parametrize("pause_s", [0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.2, 2.8])
def test_a_command_counts_after_the_wake_phrase_whatever_the_pause(crane, pause_s):
    results = crane.find_commands(scene(*CALL, pause_s, "go", 0.05, "left"), RATE)
    event, command = (result for result in results if not result.rejected)
    assert (event.event, event.wake, event.text, event.words) == ("wake", WAKE, "", [])
    assert (command.event, command.wake, command.text) == (None, WAKE, "go left")
    assert (command.intent, command.slots) == ("move", {"way": "far"})
    assert command.words[0].start >= event.candidates[0].end


def test_each_command_needs_a_wake_phrase_of_its_own(crane):
    parts = ("left", 1, *CALL, 0.5, "stop", 1, "left", 4)
    results = crane.find_commands(scene(*parts), RATE)
    assert told(results) == [WOKEN, "stop"]
    for unasked in (results[0], results[-1]):
        assert (unasked.rejected, unasked.intent, unasked.candidates) == ("other-speech", None, [])


def test_waking_is_told_soon_and_so_is_the_time_running_out(crane):
    results = crane.find_commands(scene(*CALL, 4, "left"), RATE)
    assert told(results) == [WOKEN, TIMED_OUT]
    end = results[0].candidates[0].end
    assert results[0].at < end + 0.3
    assert end + 3 < results[1].at < end + 3.5
    assert heard(crane, *CALL, 3.2, "left") == [WOKEN, TIMED_OUT]
    assert heard(crane, *CALL, 2, *CALL, 2, "left") == [WOKEN, WOKEN, "left"]


def test_half_a_wake_phrase_or_a_rejected_one_wakes_nothing(words, grammar, crane):
    assert heard(crane, "öffne", 1.5, "left") == []
    assert heard(crane, "öffne", 0.05, "talk", 0.5, "left") == []
    strict = Recognizer(words, grammar=grammar, wake=WAKE, phrase_sensitivity={WAKE: 0})
    parts = ("talk", "talk", *CALL, 0.5, "left")
    (weighed,) = (own for r in strict.find_commands(scene(*parts), RATE) for own in r.candidates)
    assert weighed.text == WAKE
    assert heard(strict, *parts) == []


@pytest.mark.parametrize("pause_s", [0.1, 0.15])
def test_a_command_is_no_talk_after_a_doubtful_wake_phrase_but_talk_is(words, grammar, pause_s):
    def with_bar(least):
        return Recognizer(words, grammar=grammar, wake=WAKE, phrase_sensitivity={WAKE: least})

    before = ("talk", 0.3, *CALL)
    alone = [own for r in with_bar(1).find_commands(scene(*before), RATE) for own in r.candidates]
    barely = with_bar(max(alone[-1].sensitivity + 0.05, 0))
    assert heard(barely, *before, pause_s, "left") == [WOKEN, "left"]
    assert heard(barely, *before, pause_s, "talk", 0.6, "left") == []


def test_neither_the_wake_phrase_nor_a_beep_counts_against_the_command(words, grammar, crane):
    def least(recognizer, *parts):
        last = recognizer.find_commands(scene(*parts), RATE)[-1]
        assert last.text == "left"
        return last.candidates[0].sensitivity

    beep = 0.2 * np.sin(2 * np.pi * 880 * np.arange(RATE // 5) / RATE)
    alone = least(Recognizer(words, grammar=grammar), 0, 0, 0, 0, 0, 0, "left")
    assert least(crane, *CALL, 0, 0, 0.2, "left") < alone + 0.1
    assert least(crane, *CALL, 0.3, beep, 0.1, "left") < alone + 0.1


def test_some_phrases_need_no_waking_whatever_the_grammar(words, grammar, tmp_path):
    recognizer = Recognizer(words, grammar=grammar, wake=[WAKE, "go stop"], always="Stop!")
    results = recognizer.find_commands(scene("left", 1, "stop", 1, "go", "stop", 0.3, "left"), RATE)
    assert told(results) == ["stop", "wake: go stop", "left"]
    assert (results[1].intent, results[1].wake) == ("halt", None)
    (tmp_path / "other.txt").write_text("go")
    stream = recognizer.stream(RATE)
    stream.set_grammar(tmp_path / "other.txt")
    assert told(stream.feed(scene("stop", 1, "go", 2, *CALL, 0.3, "go"))) == ["stop", WOKEN, "go"]


def test_a_command_may_begin_with_the_wake_phrase(words, grammar):
    recognizer = Recognizer(words, grammar=grammar, wake="go")
    assert heard(recognizer, "go", 0.1, "left") == ["wake: go", "left"]
    assert heard(recognizer, "go", 1, "go", 0.2, "left") == ["wake: go", "go left"]


def test_without_a_grammar_the_commands_are_the_other_words(words):
    recognizer = Recognizer(words, wake=WAKE, always=["stop"])
    assert heard(recognizer, *CALL, 0.1, "left", 0.2, "stop", 1, "left") == [WOKEN, "left stop"]
    assert heard(recognizer, "left", 0.2, "stop") == ["stop"]
    assert heard(recognizer, *CALL, 1, "öffne", 1.5, "go") == [WOKEN]


def test_a_recording_must_hold_the_wake_phrase_before_its_command(crane):
    def whole(*parts):
        result = crane.recognize(scene(*parts), RATE)
        return result.text, result.event, result.wake, result.rejected

    assert whole(*CALL, "left") == whole(*CALL, 2, "left") == ("left", None, WAKE, None)
    assert whole(*CALL) == whole(*CALL, 4, "left") == ("", "wake", WAKE, None)
    assert whole("left") == ("", None, None, "other-speech")
    assert crane.recognize(np.zeros(RATE), RATE).rejected == "noise"


def test_partial_results_leave_out_the_wake_phrase_and_unasked_commands(crane):
    stream, seen = crane.stream(RATE), set()
    for chunk in np.array_split(scene("stop", 1, *CALL, "go", 0.4, "left"), 200):
        stream.feed(chunk)
        seen.add(stream.partial)
    assert {"go"} <= seen <= {"", "go", "go left"}


@settings(max_examples=5)
@given(st.lists(st.integers(0, 70_000), max_size=100))
def test_any_chunking_gives_the_same_events(crane, cuts):
    samples, stream = scene(*CALL, 0.1, "left", 1, *CALL, 3), crane.stream(RATE)
    results = [result for chunk in np.split(samples, sorted(cuts)) for result in stream.feed(chunk)]
    assert results + stream.finish() == crane.find_commands(samples, RATE)
    assert told(results) == [WOKEN, "left", WOKEN, TIMED_OUT]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wake": "öffne goo"}, 'wake phrase "öffne goo": .* nearest is "go"'),
        ({"wake": ["go", "!"]}, "has no word"),
        ({"wake": [3]}, "text of a phrase"),
        ({"wake": "go", "always": "stopp"}, 'live phrase "stopp"'),
        ({"always": "stop"}, "give one"),
        ({"wake_seconds": 3}, "give one"),
        ({"wake": "go", "wake_seconds": 0}, "from 0.1"),
        ({"wake": "go", "wake_seconds": np.nan}, "a number"),
        ({"wake": "go", "lm": MODEL.with_name("trigram.arpa")}, "language model"),
    ],
)
def test_wrong_wake_options_are_refused(words, options, cause):
    with pytest.raises(stentor.OptionError, match=cause):
        Recognizer(words, **options)


def test_the_commands_print_events_and_save_the_wake_phrase(command, grammar, tmp_path):
    samples = scene("stop", 1, *CALL, 0.2, "left", 1, *CALL, 1)
    options = ("--grammar", grammar, "--wake", WAKE, "--wake-seconds", 1, "--always", "stop")
    listen = ("listen", MODEL, "-", "--rate", RATE, *options)
    lines = command(*listen, "--save", tmp_path / "kept", stdin=pcm(samples)).out.splitlines()
    events = [f"({WOKEN})", f"({TIMED_OUT})"]
    assert lines == ["stop  [halt]", events[0], "left  [move way=left]", *events]
    assert len([*(tmp_path / "kept" / WAKE).glob("*.wav")]) == 2
    sf.write(path := tmp_path / "a.wav", samples, RATE)
    found = command("recognize", MODEL, path, "--continuous", *options).out.splitlines()
    assert [line.split(" s: ")[1] for line in found] == lines
    found = command("recognize", MODEL, path, "--continuous", "--json", *options).out.splitlines()
    assert [json.loads(line)["event"] for line in found] == [None, "wake", None, "wake", "timeout"]
