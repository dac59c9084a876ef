"""Grammars as people write them: in any wording, in several files, and for other engines."""

import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st

import stentor
from sounds import RATE, WORDS, band_noise, sentence
from stentor._runtime import grammars
from stentor._runtime.grammars import read_grammar
from test_phones import speak

DATA = Path(__file__).with_name("data")
MOVE = "#JSGF V1.0;\ngrammar crane;\nimport <{}.*>;\npublic <move> = go <way> {{way=}};"
WAYS = "public <way> = left | stop; public <unused> = sideways;"


@pytest.fixture(scope="module")
def words():
    return stentor.load(DATA / "words-1.stentor")


@pytest.fixture(scope="module")
def speller():
    return stentor.load(DATA / "spelling-2.stentor")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("grammars")


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding=encoding)
    return path


def say(said, pause_s):
    """Synthetic words with this pause between them, and a second at both ends."""
    samples, _ = sentence(said, gap_s=pause_s)
    room = sentence([], gap_s=1, seed=7)[0]
    return np.concatenate([room, samples, room])


def vowels(*said):
    """Under steady noise, because the small model that spells takes a knock for a word."""
    samples = speak(said, snr_db=200, gap_s=1)
    return samples + 1e-3 * band_noise((80, 400), 5, seed=1)[: len(samples)]


def heard(model, folder, text, samples):
    """From a file, and live."""
    grammar = write(folder / "grammar", text)
    recognizer = stentor.Recognizer(model, method="vts", grammar=grammar, reject=False, threads=1)
    return [recognizer.recognize(samples, RATE), *recognizer.find_commands(samples, RATE)]


def texts(results):
    return [result.text for result in results]


def wordings(depth):
    """A JSGF expansion, with its sentences."""
    word = st.sampled_from([*WORDS]).map(lambda word: (word, {(word,)}))
    if depth == 0:
        return word

    def join(form, first, second):
        both = {a + b for a, b in product(first[1], second[1])}
        sentences = {
            "({} {})": both,
            "({} [{}])": both | first[1],
            "([{}] {})": both | second[1],
            "({} | {})": first[1] | second[1],
        }
        return form.format(first[0], second[0]), sentences[form]

    forms = st.sampled_from(["({} [{}])", "([{}] {})", "({} | {})", "({} {})"])
    return st.builds(join, forms, wordings(depth - 1), word | wordings(depth - 1))


@settings(max_examples=15)
@given(wordings(2), st.randoms(use_true_random=True), st.sampled_from([0.1, 0.6, 2.0]))
def test_grammars_with_the_same_sentences_give_the_same_results(
    words, folder, wording, random, pause_s
):
    rule, sentences = wording
    shuffled = random.sample(sorted(sentences), len(sentences))
    samples = say(random.choice(shuffled), pause_s)
    listed = heard(words, folder, "\n".join(map(" ".join, shuffled)), samples)
    for one, other in zip(
        listed, heard(words, folder, f"public <s> = {rule};", samples), strict=True
    ):
        assert (one.words, one.rejected, one.at) == (other.words, other.rejected, other.at)


@pytest.mark.parametrize(
    "text",
    [
        "go\ngo left",
        "Go, left!\nGo.",
        "public <s> = go [left];",
        "public <s> = go left*;",
        "public <s> = /9/ go | /1/ go left;",
        "public <a> = go {one}; public <b> = go left;",
    ],
)
def test_a_last_word_that_may_be_left_out_is_heard(words, folder, text):
    assert texts(heard(words, folder, text, say(["go", "left"], 0.2))) == ["go left"] * 2
    assert heard(words, folder, text, say(["go", "left"], 2.5))[0].text == "go left"
    assert texts(heard(words, folder, text, say(["go"], 0.2))) == ["go"] * 2


@pytest.mark.parametrize(
    ("first", "short", "long"),
    [
        ("ya", "Bay", "bay 4"),
        ("ya", "ya", "Bay four"),
        ("oei", "oei", "tv 4"),
        ("oei", "tv", "oei 4"),
    ],
)
def test_words_that_sound_alike_are_told_apart_by_what_follows(speller, folder, first, short, long):
    for text in (f"{short}\n{long}", f"public <l> = {long}; public <s> = {short};"):
        assert texts(heard(speller, folder, text, vowels(first, "eu"))) == [long] * 2
        results = heard(speller, folder, text, vowels(first))
        assert texts(results) == [short] * 2
    assert results[0].intent == "s"


def test_weights_choose_between_words_that_sound_alike(speller, folder):
    for weight, word in ((1, "four"), (3, "4")):
        text = f"public <s> = (/{weight}/ 4 | /2/ four) {{n=}};"
        assert heard(speller, folder, text, vowels("eu"))[0].slots == {"n": word}


def test_a_dash_separates_typed_words_and_brackets_are_warned_of(speller):
    compiled = speller._engine.lexicon(None).grammar("Bay—4; bay--TV,ouea\nbay-4 –3 3–5 [1,000]")
    assert sorted(compiled.samples(9)) == ["Bay 4 bay TV ouea", "bay-4 –3 3–5 1,000"]
    assert json.loads(compiled.interpret("bay 4 BAY—tv ouea")) is not None
    assert [text[:36] for text in compiled.warnings] == ["line 2, column 14: in a phrase list,"]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("ways", "ways.gram"),
        ("ways", "Ways.JSGF"),
        ("ways", "ways.txt"),
        ("com.acme.ways", "com/acme/ways.gram"),
        ("com.acme.ways", "com.acme.ways.gram"),
        ("com.acme.ways", "acme/ways.gram"),
        ("com.acme.ways", "ways.gram"),
        ("wége", "we\u0301ge.gram"),
    ],
)
def test_an_import_is_found_in_the_grammars_folder(tmp_path, name, file):
    write(tmp_path / file, WAYS, "utf-16")
    assert read_grammar(write(tmp_path / "crane.txt", MOVE.format(name)))[1] == {name: WAYS}


def test_imports_may_import_each_other_and_the_main_grammar(words, tmp_path):
    write(tmp_path / "parts/ways.gram", "import <more.*>; public <way> = left [<more>];")
    write(tmp_path / "parts/more.gram", "import <parts.ways.*>; public <more> = <crane.halt>;")
    main = write(tmp_path / "crane.gram", MOVE.format("parts.ways") + "public <halt> = stop;")
    compiled = words._engine.lexicon(None).grammar(*read_grammar(main))
    assert compiled.samples(9) == ["stop", "go left", "go left stop"]


def test_no_import_comes_from_outside_the_folder(words, tmp_path):
    outside, inside = write(tmp_path / "ways.gram", WAYS), tmp_path / "own"
    write(inside / "real.gram", WAYS)
    (inside / "linked.gram").symlink_to(outside)
    (inside / "up").symlink_to(tmp_path)
    (inside / "loop.gram").symlink_to(inside / "loop.gram")
    (inside / "near.gram").symlink_to(inside / "real.gram")
    (inside / "folder.gram").mkdir()
    for name, cause in [
        *((name, "not found") for name in ("ways", "loop", "folder", "x" * 300)),
        *((name, "outside the folder") for name in ("linked", "up.ways")),
        *((name, "not by a path") for name in ("../ways", "..ways", outside.with_suffix(""))),
    ]:
        with pytest.raises(stentor.GrammarError, match=rf"crane\.gram: .*{cause}"):
            stentor.Recognizer(words, grammar=write(inside / "crane.gram", MOVE.format(name)))
    write(inside / "crane.gram", MOVE.format("near"))
    (tmp_path / "door").symlink_to(inside)
    assert read_grammar(tmp_path / "door/crane.gram")[1] == {"near": WAYS}


def test_imports_are_limited_in_number(tmp_path, monkeypatch):
    monkeypatch.setattr(grammars, "MAX_IMPORTS", 1)
    write(tmp_path / "ways.gram", WAYS)
    with pytest.raises(stentor.GrammarError, match="over 1 grammars"):
        read_grammar(write(tmp_path / "g", "import <a.ways.*>; import <b.ways.*>;"))


def test_every_use_of_a_grammar_takes_its_own_imports(words, tmp_path):
    write(tmp_path / "ways.gram", WAYS)
    write(tmp_path / "other/ways.gram", "public <way> = öffne; public <only> = stop;")
    main = write(tmp_path / "crane.gram", MOVE.format("ways"))
    other = write(tmp_path / "other/crane.gram", MOVE.format("ways") + "public <s> = <only>;")
    recognizer = stentor.Recognizer(words, grammar=main, reject=False)
    result = recognizer.recognize(samples := say(["go", "left"], 0.1), RATE)
    assert (result.intent, result.slots) == ("move", {"way": "left"})
    stream = recognizer.stream(RATE)
    stream.set_grammar(other)
    assert texts(stream.feed(say(["go", "öffne"], 0.1))) == ["go öffne"]
    stentor.Recognizer(words, method="decompose", grammar=main, talker=other)
    (tmp_path / "takes/go left").mkdir(parents=True)
    sf.write(tmp_path / "takes/go left/a.wav", samples, RATE)
    (found,) = stentor.evaluate(words, tmp_path / "takes", grammar=main, reject=False)
    assert (found.words, found.errors.count) == (2, 0)


def test_tags_of_another_engine_are_warned_of_wherever_a_grammar_is_read(words, cli, tmp_path):
    write(tmp_path / "ways.gram", 'public <way> = left { this.way = "left"; } | stop {2};')
    main = write(tmp_path / "crane.gram", MOVE.format("ways"))
    with pytest.warns(stentor.StentorWarning, match=r"crane\.gram: .*ways, line 1") as caught:
        stentor.Recognizer(words, grammar=main).stream(RATE).set_grammar(main)
    assert len(caught) == 4
    done = cli("grammar", DATA / "words-1.stentor", main, "Go, stop!")
    assert (done.stderr.count("the tag"), json.loads(done.stdout)["intent"]) == (2, "2")
    with warnings.catch_warnings(action="error"):
        stentor.Recognizer(words, grammar=write(main, "public <s> = go {run} left {way=};"))
