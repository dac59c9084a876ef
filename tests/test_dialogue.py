"""Built-in rules, contexts, muting, flushing and the picking example. The speech is synthetic."""

import importlib.util
import json
import subprocess
import sys
from collections import deque
from pathlib import Path

import numpy as np
import pytest

import stentor
from sounds import pcm
from stentor._cli.control import obey
from voices import RATE, scene, voiced

EXAMPLES = Path(__file__).parents[1] / "examples"
STEPS = (
    "repeat that\n[check]\ncheck <digits:2>\n[confirm, last]\n<yes_no> => answer\n[last]\nfinish"
)


def texts(results):
    return [own.text for own in results if own.text]


@pytest.mark.parametrize(
    ("rule", "said", "value"),
    [
        ("yes_no", "yep", "yes"),
        ("yes_no", "not correct", "no"),
        ("digits:4", "oh double five nine", "0559"),
        ("digits:4", "one two three", None),
        ("digits:4", "one two three double four", None),
        ("digits:2-3", "triple seven", "777"),
        ("nato:2", "alpha x-ray", "AX"),
        ("ordinal", "twenty first", "21"),
        ("duration", "an hour and a half", "5400"),
        ("duration", "2 minutes and 5 seconds", "125"),
        ("time", "quarter to one p.m.", "12:45"),
        ("time", "seven oh five in the evening", "19:05"),
        ("time", "twelve a.m.", "00:00"),
    ],
)
def test_a_built_in_rule_gives_a_plain_value(english, rule, said, value):
    meaning = json.loads(english._engine.lexicon(None).grammar(f"<{rule}>").interpret(said))
    assert (meaning and meaning["slots"]) == (value and {rule.partition(":")[0]: value})


def test_bare_letters_get_a_warning_and_the_nato_alphabet_does_not(command, tmp_path):
    (path := tmp_path / "bins.txt").write_text("bin <letters:1>")
    with pytest.warns(stentor.StentorWarning) as warned:
        command("grammar", "builtin:english", path)
    assert any("<nato>" in str(own.message) for own in warned)
    path.write_text("bin <nato:1>")
    assert "is sound" in command("grammar", "builtin:english", path).err


def test_a_context_hears_its_own_sentences_and_the_common_ones(listener):
    stream = listener(STEPS, context="check").stream(RATE)
    audio = scene("check four seven", 1.5, "affirmative", 1.5, "repeat that")
    assert texts(stream.feed(audio)) == ["check four seven", "repeat that"]
    stream.set_context("confirm")
    with pytest.raises(stentor.StentorError, match="check"):
        stream.set_context("chek")
    assert texts(stream.feed(audio)) == ["affirmative", "repeat that"]


def test_a_switch_after_the_answer_has_begun_loses_none_of_it(listener):
    stream, audio = listener(STEPS, context="confirm").stream(RATE), scene("check four seven")
    assert stream.feed(audio[: 2 * RATE]) == []
    obey("context check\n", stream)
    (result,) = stream.feed(audio[2 * RATE :])
    assert result.slots == {"digits": "47"}
    assert result.words[0].start == pytest.approx(1.5, abs=0.1)


def test_a_muted_stretch_is_only_time(listener):
    stream, audio = listener(STEPS).stream(RATE), scene("repeat that")
    stream.feed(audio)
    stream.mute()
    levels = stream.levels
    assert (stream.feed(10 * audio), stream.levels) == ([], levels)
    stream.unmute()
    (result,) = stream.feed(audio)
    assert result.words[0].start == pytest.approx(2 * len(audio) / RATE + 1.5, abs=0.1)


def test_flush_answers_at_once_and_only_once(listener):
    stream, audio = listener("<digits:2-4>").stream(RATE), scene("four seven")
    for _ in range(2):
        assert stream.feed(audio[: -round(1.45 * RATE)]) == []
        assert texts(stream.flush()) == ["four seven"]
    assert stream.flush() == []


def test_the_picking_example_runs_a_whole_list_in_noise():
    path = EXAMPLES / "picking.py"
    assert len(path.read_text().splitlines()) < 80
    spec = importlib.util.spec_from_file_location("picking", path)
    spec.loader.exec_module(picking := importlib.util.module_from_spec(spec))
    script = [
        ("Go to A.", "four seven two"),
        ("4 7 2 is wrong. Go to A.", None),
        ("No answer. Go to A.", "four seven"),
        ("Again. Go to A.", "four seven one"),
        ("Pick 3.", "repeat"),
        ("Pick 3.", "quantity three"),
        ("Go to B.", "go back"),
        ("Go to A.", "four seven one"),
        ("Pick 3.", "quantity seven"),
        ("7, not 3?", "yes"),
        ("Go to B.", "nine oh five"),
        ("Pick 12.", "quantity twelve"),
    ]
    prompts, sounding, room, rng = [], deque(), deque(), np.random.default_rng(0)

    def pieces(samples):
        return np.split(np.pad(samples, (0, -len(samples) % 800)), -(-len(samples) // 800))

    def say(prompt):
        _, reply = script[len(prompts)]
        prompts.append(prompt)
        # The loudspeaker says the very digits that are awaited.
        sounding.extend(pieces(np.pad(voiced("four seven one"), RATE // 2)))
        room.clear()
        room.extend(pieces(np.pad(voiced(reply), (RATE // 2, 0))) if reply else [])
        return lambda: bool(sounding)

    def audio():
        while True:
            piece = (sounding or room or deque([0])).popleft()
            yield pcm(piece + rng.normal(0, 0.005, 800))

    picked = picking.run([["A", "471", "3"], ["B", "905", "12"]], audio(), say, "builtin:english")
    assert (prompts, picked) == ([prompt for prompt, _ in script], {"A": 7, "B": 12})
    done = subprocess.run(
        [sys.executable, "-B", path, EXAMPLES / "picks.csv"],
        input=pcm(scene("four seven one")),
        capture_output=True,
    )
    assert done.stdout.decode().splitlines() == ["Go to aisle 4 shelf 2.", "Pick 3."]
    assert done.stderr == b"The list is not finished.\n"
