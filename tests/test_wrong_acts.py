"""`evaluate`: wrong acts apart from misses, and `--near-misses`. All voices are synthetic.

Wrong acts come from false transcripts or `reject=False`, so that none hangs on the verifier.
"""

import json
from dataclasses import replace

import pytest
import soundfile as sf

import stentor
from sounds import RATE, machine_noise, sentence
from stentor._evaluation import near_misses
from stentor._io.corpus import Clip, split_words
from stentor._runtime.commands import Commands
from test_evaluation import Counting, Page, timeless
from voices import RATE as VOICE_RATE
from voices import spoken

SWITCH = "public <switch> = [please] (fan | lamp) {device=} (on {power=1} | off {power=0});"


@pytest.fixture(scope="module")
def english():
    return stentor.load("builtin:english")


@pytest.fixture(scope="module")
def digits(model):
    """Recorded words, two of them named by numerals."""
    return stentor.Model(replace(model._parameters, words=["2", "5", "bay", "öffne"]))


def commands_of(model, grammar):
    return Commands(model._lexicon(None)[0], json.dumps({"grammar": grammar}), ())


def takes(folder, grammar, *rows):
    """Each row has a transcript and, if they differ from it, the words that are spoken."""
    lines = ["audio\ttext"]
    for number, (text, *words) in enumerate(rows):
        sf.write(folder / f"{number}.wav", sentence(words or text.split(), gap_s=0.3)[0], RATE)
        lines.append(f"{number}.wav\t{text}")
    (folder / "takes.tsv").write_text("\n".join(lines))
    (folder / "main.gram").write_text(grammar)
    return folder / "takes.tsv", folder / "main.gram"


@pytest.mark.parametrize(
    ("grammar", "said", "heard", "is_same"),
    [
        ("Open bay 4\nOpen bay 5", "open bay four", "Open bay 4", True),
        ("Open bay 4\nOpen bay 5", "open bay four", "Open bay 5", False),
        ("bay four", "bay 4", "bay four", True),
        ("the 4th TV", "the fourth t v", "the 4th TV", True),
        ("drill press", "drill-press", "drill press", True),
        ("right\nwrite", "right", "write", False),
        ("speed 0..250", "speed one oh five", "speed 105", True),
        ("speed 0..250", "speed fifteen", "speed 50", False),
        ("speed 0..250", "speed three hundred", "speed 200", False),
        ("tilt -5..5..0.5", "tilt minus two and a half", "tilt -2.5", True),
        ("pump one to 0..9\npump 2 to 0..9", "pump one to two", "pump 2 to 2", False),
        ("<...> bay 4 <...>", "now bay four please", "bay 4", True),
        ("<...> bay 4\n<...> bay 5", "now bay 4", "bay 5", False),
        (SWITCH, "please fan on", "fan on", True),
        (SWITCH, "fan off", "fan on", False),
        (SWITCH, "the fan on", "fan on", False),  # no sentence of the grammar
        ("halt => stop\nshut it down => stop", "halt", "shut it down", True),
        ("public <order> = lights on | lights off;", "lights on", "lights off", False),
        ("public <order> = (open | close) bay 1..9;", "open bay 4", "close bay 4", False),
        ("open bay 1..9\nclose bay 1..9", "open bay 4", "close bay 4", False),
        (None, "bay 4", "bay four", True),
        (None, "bay four", "bay", False),
    ],
)
def test_another_wording_is_a_wrong_act_unless_it_gives_the_same_order(
    english, grammar, said, heard, is_same
):
    assert commands_of(english, grammar).is_same(*map(split_words, (said, heard))) == is_same


@pytest.mark.parametrize(
    ("grammar", "said", "words"),
    [
        ("speed 0..250", "speed 125", "speed one hundred twenty five"),
        ("speed 0..250", "speed one oh five", "speed one oh five"),
        ("tilt -5..5..0.5", "tilt -0.5", "tilt minus zero point five"),
        ("Bay 25", "bay twenty five", "bay 25"),
        ("<...> lights on", "put the lights on", "lights on"),
    ],
)
def test_the_words_to_leave_out_are_the_grammars(english, grammar, said, words):
    assert commands_of(english, grammar).spoken(split_words(said)) == split_words(words)


def test_recorded_digits_are_spoken_one_by_one(digits):
    commands = commands_of(digits, "bay 0..99")
    assert commands.spoken(("bay", "25")) == ("bay", "2", "5")
    assert commands.is_same(("bay", "2", "5"), ("bay", "25"))
    assert commands.is_same(("bay", "five"), ("bay", "5"))
    assert not commands.is_same(("bay", "5", "2"), ("bay", "25"))


def test_wrong_acts_are_reported_apart_from_misses(command, model_file, tmp_path):
    rows = [("go",), ("go", "stop"), ("go", "stop"), ("left", "go"), ("stop",)]
    table, grammar = takes(tmp_path, "go\nstop", *rows)
    sf.write(tmp_path / "4.wav", machine_noise(0.04, 5) / 100, RATE)  # too short for any word
    flags = ["--grammar", grammar, "--no-reject", "-o", tmp_path]
    out = command("evaluate", model_file, table, *flags).out
    assert "Rejected %  Wrong acts %  ×" in out
    assert out.splitlines()[1].split()[-3:-1] == ["20.0", "60.0"]
    assert "Wrong acts: go → stop 2×, left → go 1×" in out
    (row,) = json.loads((tmp_path / "results.json").read_text())
    assert (sum(row["rejected"].values()), row["wrong_acts"], row["near_misses"]) == (1, 3, None)
    text = Page((tmp_path / "report.html").read_text()).text
    assert "Accepted asTimes\ngostop2\nleftgo1" in text
    assert "Near misses" not in text


def test_near_misses_name_the_word_and_what_took_its_place(
    command, model_file, noise_file, tmp_path
):
    (tmp_path / "ways.gram").write_text("grammar ways; public <way> = left | stop;")
    main = "import <ways.*>; public <move> = go <way>;"
    table, grammar = takes(tmp_path, main, ("go left",), ("go left",), ("go stop",))
    flags = ["--grammar", grammar, "--near-misses", "--no-reject", "-o", tmp_path]
    out = command("evaluate", model_file, table, *flags, "--noise", noise_file, "--snr", 20).out
    # Nothing is left without "go".
    assert out.count("100.0 of 3") == 2
    assert "Left out → heard: left → stop 4×, stop → left 2×" in out
    for row in json.loads((tmp_path / "results.json").read_text()):
        assert (row["wrong_acts"], row["near_misses"], row["near_misses_accepted"]) == (0, 3, 3)
    assert "its placeTimes\nleftstop4" in Page((tmp_path / "report.html").read_text()).text


def test_near_misses_that_are_turned_down_are_counted_and_not_heard_twice(model, tmp_path):
    table, grammar = takes(tmp_path, "go\nstop", ("go",), ("stop",))
    sf.write(tmp_path / "1.wav", 0.001 * machine_noise(1, 5), RATE)
    options = {"grammar": grammar, "sensitivity": 0, "output": tmp_path}

    def run(near_misses):
        with Counting() as executor:
            found = stentor.evaluate(
                model, table, near_misses=near_misses, executor=executor, **options
            )
        return executor.jobs, timeless(found)[0]

    assert run(False)[0] == 1
    jobs, found = run(True)
    assert (jobs, found.near_misses, found.near_misses_accepted) == (2, 2, 0)
    assert run(True) == (0, found)


def test_a_word_that_the_order_does_not_hang_on_gives_no_near_miss(model, tmp_path):
    table, grammar = takes(tmp_path, "go => start\nleft => start", ("go",))
    (found,) = stentor.evaluate(model, table, grammar=grammar, near_misses=True, reject=False)
    assert (found.near_misses, found.near_miss_confusions) == (0, [])


def test_a_word_goes_from_the_applications_lists_too(model, tmp_path):
    table, grammar = takes(tmp_path, "go <way>", ("go left",))
    options = {"grammar": grammar, "lists": {"way": ["left", "stop"]}, "reject": False}
    (found,) = stentor.evaluate(model, table, near_misses=True, **options)
    assert found.near_miss_confusions == [stentor.Confusion(said="left", heard="stop", count=1)]


def test_typed_words_and_those_of_a_range_are_left_out(english, tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("Speed 25..26\nSpeed 4")
    for text in ("speed 25", "speed four"):
        (tmp_path / text).mkdir()
        sf.write(tmp_path / text / "a.wav", spoken(text, pause_s=0.3), VOICE_RATE)
    (found,) = stentor.evaluate(english, tmp_path, grammar=grammar, near_misses=True, reject=False)
    assert (found.wrong_acts, found.near_misses, found.near_misses_accepted) == (0, 3, 3)
    heard = {one.said: one.heard for one in found.near_miss_confusions}
    assert (heard.keys(), heard["twenty"]) == ({"twenty", "five", "4"}, "4")


def test_a_large_set_is_sampled_evenly_over_its_commonest_words(model, monkeypatch):
    monkeypatch.setattr(near_misses, "_MOST_WORDS", 3)
    monkeypatch.setattr(near_misses, "_MOST_TRIES", 12)
    counts = {"go": 50, "stop": 9, "left please": 2, "öffne": 1}
    clips = [Clip(None, split_words(text), None) for text, n in counts.items() for _ in range(n)]
    with pytest.warns(stentor.StentorWarning, match="not for 'öffne'"):
        tries = near_misses.plan(clips, commands_of(model, "go\nstop\nleft\nöffne"), 0)
    assert {word: len(own) for (word,), own in tries.items()} == {"go": 5, "stop": 5, "left": 2}
    assert all(word in clips[index].words for (word,), own in tries.items() for index in own)


def test_near_misses_need_a_grammar(command, model_file, data):
    with pytest.raises(stentor.OptionError, match="--grammar FILE"):
        command("evaluate", model_file, data, "--near-misses")
