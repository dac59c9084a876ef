"""Pronouncing any word, on a synthetic language whose letters are its phones."""

import copy
import json
import random
import re
import subprocess
import zlib
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE
from stentor import _core
from stentor._model.lexicon import read_lexicon
from stentor._model.parts import pack
from stentor._model.spelling import BOUNDARY, STEPS_PER_NAT
from stentor._training.speech import spelling as trainer
from stentor._training.speech.spelling import dictionary, ngram, train_spelling
from stentor.reference.spelling import BEAM, CLOSE, Guesser, entries
from strategies import rngs
from test_fuzz import ODD_VALUES, ROUNDS, mutations, places
from test_live_commands import C_EXAMPLE, needs_c, pcm
from test_phones import speak, trigram

DATA = Path(__file__).with_name("data")
NAMES = ["", *"AEIOUY"]
REGULAR = {"".join(word).lower(): [word] for word in product(NAMES[1:], repeat=2)}
_WORDS = """zero oh one two three four five seven eight nine twelve nineteen twenty thirty fifty
eighty hundred thousand a and point half quarters minus negative to dash percent degrees celsius
o'clock first fourth fourths twentieth bay cafe tv t. v. v.'s b. c. n."""
ENGLISH = {
    word: [phones] for word, phones in zip(_WORDS.split(), product("AEIO", repeat=3), strict=False)
} | {"four": [tuple("EU")], "bay": [tuple("YA")], "tv": [tuple("UY"), tuple("OEI")]}


def random_lexicon(rng, words, letters="abcé"):
    """Each letter has two sounds, of none to two phones."""
    sounds = {c: [rng.choice(NAMES[1:], rng.integers(3)) for _ in range(2)] for c in letters}
    lexicon = {}
    for _ in range(words):
        word = "".join(rng.choice([*letters], rng.integers(1, 7)))
        phones = tuple(str(p) for c in word for p in sounds[c][rng.integers(2)]) or ("A",)
        lexicon[word] = list(dict.fromkeys([*lexicon.get(word, []), phones]))
    return lexicon


def numbered(phones):
    return [NAMES.index(phone) for phone in phones]


def spelling_model():
    """It has no words of its own. Its rules know the vowels alone."""
    parameters = stentor.load(DATA / "phones-1.stentor")._parameters
    assert parameters.phones.names[1:] == NAMES[1:]
    rules = train_spelling(REGULAR, NAMES).rules
    return stentor.Model(
        replace(
            parameters,
            words=[],
            phones=replace(parameters.phones, more_words=[], pronunciations=[]),
            spelling=replace(train_spelling(REGULAR | ENGLISH, NAMES), rules=rules),
        )
    )


@pytest.fixture(scope="module")
def speller():
    return spelling_model()


@pytest.fixture(scope="module")
def speller_file(speller, tmp_path_factory):
    path = tmp_path_factory.mktemp("spelling") / "speller.stentor"
    speller.save(path)
    return path


@pytest.fixture
def file(tmp_path):
    def write(text, name="grammar.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def pronounce(model, word, lexicon=None):
    (variants,) = model._engine.lexicon(lexicon).pronounce([word])
    return ["".join(NAMES[phone] for phone in phones) for phones in variants]


def said(*words):
    return "".join(phone for word in words for phone in ENGLISH[word][0])


def hear(model, words, **options):
    return stentor.Recognizer(model, reject=False, **options).recognize(speak(words), RATE)


def test_rules_learn_silent_letters_pairs_of_phones_and_context():
    def sound(word):
        """c is I before e and else U, x is U I, and a last e is silent."""
        return re.sub("e$", "", word.replace("ce", "ie")).replace("c", "u").replace("x", "ui")

    words = ["".join(word) for word in product("aocex", repeat=4)]
    held = set(words[::9])
    lexicon = {word: [tuple(sound(word).upper())] for word in words if word not in held}
    spelling = train_spelling(lexicon, NAMES)
    guess = spelling.in_engine(len(NAMES)).guess
    assert [word for word in held if guess(word)[0] != numbered(sound(word).upper())] == []
    assert guess("aq") == []
    assert not spelling.english


def test_entries_that_cannot_be_said_or_aligned_do_not_stop_training():
    engine = train_spelling({"한": [tuple("AEI")], "b": [("B",)]}, NAMES).in_engine(len(NAMES))
    assert (engine.find("한"), engine.find("b"), engine.guess("한")) == ([[1, 2, 3]], [], [])
    with pytest.raises(stentor.DataError, match="model's phones"):
        train_spelling({"b": [("B",)]}, NAMES)


@given(rngs, st.integers(1, 9))
def test_the_dictionary_gives_back_its_lexicon(rng, words_per_block):
    lexicon = random_lexicon(rng, 40)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dictionary, "_WORDS_PER_BLOCK", words_per_block)
        spelling = train_spelling(lexicon, NAMES)
    expected = [(word, tuple(numbered(one))) for word in sorted(lexicon) for one in lexicon[word]]
    assert list(entries(spelling.dictionary)) == expected
    find = spelling.in_engine(len(NAMES)).find
    for word in ["", "A", "ü", *lexicon, *random_lexicon(rng, 20)]:
        assert find(word) == [numbered(one) for one in lexicon.get(word, [])]


@given(rngs, st.integers(1, 5), st.integers(8, 200))
def test_the_pruned_n_grams_sum_to_one_in_every_context(rng, order, max_grams):
    words = [[1, 2, 3], *(rng.integers(1, 4, rng.integers(1, 6)).tolist() for _ in range(60))]
    trie, grams = ngram.estimate(words, order, max_grams), [()]
    for parent, token in zip(trie.parents[1:], trie.tokens[1:], strict=True):
        grams.append((*grams[parent], token))
    assert len(grams) <= max_grams

    def probability(context, token):
        if (*context, token) in grams:
            return trie.probabilities[grams.index((*context, token))]
        return trie.back_offs[grams.index(context)] * probability(context[1:], token)

    for context in grams:
        assert sum(probability(context, token) for token in range(4)) == pytest.approx(1)
    costs = np.frombuffer(zlib.decompress(ngram.pack_trie(trie)), np.uint8).reshape(6, -1)[4]
    np.testing.assert_allclose(costs, -STEPS_PER_NAT * np.log(trie.probabilities), atol=0.5)


@given(rngs, st.integers(1, 7), st.integers(30, 600))
def test_the_engine_guesses_as_the_reference_does(rng, order, max_grams):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trainer, "ORDER", order)
        patch.setattr(trainer, "MAX_GRAMS", max_grams)
        spelling = train_spelling(random_lexicon(rng, 60), NAMES)
    engine, reference = spelling.in_engine(len(NAMES)), Guesser(spelling.rules)
    for word in ["", "aq", "abcéabcéabcé", *random_lexicon(rng, 10)]:
        assert engine.guess(word) == [list(phones) for phones in reference.guess(word)]


@given(rngs)
def test_the_search_finds_the_cheapest_of_all_graphone_sequences(rng):
    spelling = train_spelling(random_lexicon(rng, 30, "ab"), NAMES)
    model, tried = Guesser(spelling.rules), 0
    for word in (w for size in (1, 2, 3) for w in map("".join, product("ab", repeat=size))):
        sequences, costs = list(product(*map(model.tokens_of, word))), {}
        if len(sequences) > BEAM:
            continue
        for tokens in sequences:
            contexts, total = model.start(), 0
            for token in [*tokens[::-1], BOUNDARY]:
                cost, after = model.step(contexts, [token])
                contexts, total = after[0], total + cost.item()
            if phones := tuple(p for token in tokens for p in spelling.rules.phones[token - 1]):
                costs[phones] = min(total, costs.get(phones, total))
        best = sorted(costs.values())[:2]
        found = [costs[tuple(one)] for one in spelling.in_engine(len(NAMES)).guess(word)]
        assert found == [cost for cost in best if cost <= best[0] + CLOSE]
        tried += 1
    assert tried


@pytest.mark.parametrize(
    ("typed", "readings"),
    [
        ("4", "four"),
        ("0", "zero | oh"),
        ("4th", "fourth"),
        ("21ST", "twenty first"),
        ("2.5", "two point five | two and a half"),
        ("0.5", "zero point five | point five | oh point five"),
        ("-3", "minus | negative; three"),
        ("3-5", "(nothing) | to | dash; three; five"),
        ("50%", "percent; fifty"),
        ("20°C", "twenty; degrees celsius | degrees"),
        ("007", "zero zero seven | oh oh seven"),
        ("1,000", "one thousand | a thousand"),
        ("7:30", "seven thirty"),
        ("3/4", "three quarters | three fourths"),
        ("&", "and"),
        ("TVs", "t v's"),
        ("cnc", "c n c"),
        (
            "105",
            "one hundred five | one hundred and five | a hundred and five | one oh five | "
            "one zero five",
        ),
        (
            "1984",
            "one thousand nine hundred eighty four | one thousand nine hundred and eighty four | "
            "a thousand nine hundred and eighty four | nineteen eighty four | one nine eight four",
        ),
    ],
)
def test_numbers_signs_and_acronyms_are_read_in_the_usual_ways(speller, typed, readings):
    notes = speller._engine.lexicon(None).grammar(typed).notes
    assert "; ".join(re.findall("is read as: (.*)", notes)) == readings


def test_a_typed_word_is_pronounced_by_its_parts(speller):
    assert pronounce(speller, "-3") == [said("minus", "three"), said("negative", "three")]
    assert pronounce(speller, "Bay-12") == pronounce(speller, "bay12") == [said("bay", "twelve")]
    assert pronounce(speller, "BayOuea") == [said("bay") + "OUEA"]
    assert pronounce(speller, "Café") == [said("cafe")]
    assert pronounce(speller, "ôuéa") == ["OUEA"]
    assert pronounce(speller, "tv") == ["UY", "OEI"]
    assert pronounce(speller, "TV") == ["UY", said("t.", "v."), "OEI"]
    assert pronounce(speller, "CNC") == [said("c.", "n.", "c.")]
    assert pronounce(speller, "a" * 101) == pronounce(speller, "9" * 40) == []


def test_another_language_does_not_read_numbers_in_english(speller):
    spelling = replace(speller._parameters.spelling, english=False)
    other = stentor.Model(replace(speller._parameters, spelling=spelling))
    assert pronounce(other, "4") == pronounce(other, "CNC") == []
    assert pronounce(other, "bay-4", "4 O I") == ["YAOI"]


def test_a_lexicon_overrides_the_models_words_and_those_the_dictionary(speller, file):
    added = speller.add_words(file("four O U\nouea I", "own.dic"))
    assert [pronounce(added, word) for word in ("Four", "4", "ouea")] == [["OU"], ["OU"], ["I"]]
    assert pronounce(added, "4", "FOUR A I\nfour(2) A U") == ["AI", "AU"]
    assert pronounce(speller, "TV", "tv I O") == ["IO"]


def test_results_give_words_as_the_grammar_wrote_them(speller, file):
    phrases = file('"Bay 4!"\n- - -\nbay, TV?\nÔuéa — aio.')
    for words, text in [("ya eu", "Bay 4"), ("ya oei", "bay TV"), ("ouea aio", "Ôuéa aio")]:
        assert hear(speller, words.split(), grammar=phrases).text == text
    rules = file("public <go> = Bay! (4 | TV) {place=} | public <more>; <more> = aio;")
    result = hear(speller, ["ya", "eu"], grammar=rules, lexicon=file("public I", "d"), lattice=True)
    assert (result.intent, result.slots) == ("go", {"place": "4"})
    assert "W=Bay " in result.lattice


def test_a_word_that_is_typed_in_two_ways_is_not_its_own_rival(speller, file):
    one, two = (
        hear(speller, ["ya", "eu"], grammar=file(f"Bay 4\n{b} aio")) for b in ("Bay", "bay")
    )
    assert one.words[0].confidence == pytest.approx(two.words[0].confidence, abs=0.01)


def test_a_language_model_brings_in_its_words(speller, tmp_path):
    lm = trigram(tmp_path, "bay four ouea", "aio bay", "да")
    lm.write_text(lm.read_text().replace("ouea", "OUEA"))
    with pytest.warns(stentor.StentorWarning, match="cannot spell 'да'"):
        assert hear(speller, ["ya", "eu", "ouea"], lm=lm).text == "bay four ouea"


def test_a_stream_changes_to_a_grammar_of_other_words(speller, file):
    lexicon = file("stop I A E", "own.dic")
    recognizer = stentor.Recognizer(speller, grammar=file("Bay 4"), lexicon=lexicon, reject=False)
    stream = recognizer.stream(RATE)
    heard = stream.feed(speak(["ya", "eu"], gap_s=2.5))
    with pytest.raises(stentor.OptionError, match="needs a grammar"):
        stream.set_grammar(None)
    stream.set_grammar(file("uy\nouea\naio Stop"))
    heard += stream.feed(speak(["aio", "iae"], gap_s=2.5)) + stream.finish()
    assert [result.text for result in heard if result.text] == ["Bay 4", "aio Stop"]


def test_a_lexicon_serves_a_model_of_phones_that_cannot_spell(file):
    phones, lexicon = stentor.load(DATA / "phones-1.stentor"), file("new Y U Y U", "own.dic")
    assert hear(phones, ["yuyu"], grammar=file("new\naio"), lexicon=lexicon).text == "new"
    with pytest.raises(stentor.GrammarError, match='no word "aiu"'):
        stentor.Recognizer(phones, grammar=file("aiu!"))
    with pytest.raises(stentor.OptionError, match="whole words"):
        stentor.Recognizer(stentor.load(DATA / "words-1.stentor"), lexicon=lexicon)


def test_transcripts_bring_in_their_words(speller, file, tmp_path):
    for name, words in [("Bay 4", ["ya", "eu"]), ("ouea", ["ouea"])]:
        (tmp_path / "takes" / name).mkdir(parents=True)
        for take in range(3):
            sf.write(tmp_path / "takes" / name / f"{take}.wav", speak(words, take), RATE)
    adapted = speller.adapt(tmp_path / "takes")
    assert adapted._parameters.all_words == []
    assert not np.array_equal(adapted._parameters.speech.means, speller._parameters.speech.means)
    for grammar in (None, file("Bay 4!\nOuea\naio")):
        (found,) = stentor.evaluate(adapted, tmp_path / "takes", grammar=grammar, reject=False)
        assert (found.words, found.errors.count) == (9, 0)
    with pytest.raises(stentor.DataError, match="give transcribed takes"):
        speller.adapt(tmp_path / "takes", transcribed=False)


def test_the_grammar_command_shows_its_guesses_as_a_lexicon(cli, speller_file, file):
    grammar = file("Bay 4\nOuea, bay!")
    done = cli("grammar", speller_file, grammar)
    assert done.stdout.splitlines() == ["Bay 4", "Ouea bay"]
    assert '# "4" is read as: four' in done.stderr
    assert read_lexicon(file(done.stderr, "own.dic")) == {"ouea": [tuple("OUEA")]}
    done = cli("grammar", speller_file, grammar, "--lexicon", file("ouea O I", "own.dic"))
    assert (done.returncode, "guesses" in done.stderr) == (0, False)
    rules = file("public <go> = Bay 4 | ouea bay {place=};")
    done = cli("grammar", speller_file, rules, "Ouea, BAY!")
    assert json.loads(done.stdout)["slots"] == {"place": "bay"}


def test_the_commands_take_a_lexicon_and_name_what_is_wrong(cli, speller_file, file, tmp_path):
    sf.write(clip := tmp_path / "a.wav", speak(["yuyu"]), RATE)
    options = ["--grammar", file("Bay 4\nbay стоп"), "--no-reject"]
    done = cli("recognize", speller_file, clip, *options)
    assert re.search(r'grammar.txt: line 2, column 5: .*"стоп".*--lexicon', done.stderr)
    options += ["--lexicon", file("bay Y U\nстоп Y U", "own.dic")]
    assert cli("recognize", speller_file, clip, *options).stdout == f"{clip}: bay стоп\n"
    done = cli("listen", speller_file, "-", "--rate", RATE, *options, stdin=pcm(speak(["yuyu"])))
    assert "bay стоп" in done.stdout
    file("bay Y U\nстоп S T O P", "own.dic")
    done = cli("recognize", speller_file, clip, *options)
    assert re.search(r'own.dic: line 2, .*phone "S".*A E I O U Y', done.stderr)
    done = cli("recognize", speller_file, clip)
    assert done.returncode == 2
    assert re.search(r"needs a grammar .*\n\n    Lights on\n", done.stderr)


@needs_c
def test_c_spells_too(speller_file):
    command, audio = [C_EXAMPLE, speller_file, str(RATE)], pcm(speak(["ya", "eu"], gap_s=1))
    assert b"needs a grammar" in subprocess.run(command, input=audio, capture_output=True).stderr
    done = subprocess.run([*command, "Bay 4!\nOuea"], input=audio, capture_output=True)
    assert json.loads(done.stdout)["text"] == "Bay 4"


def test_a_model_of_format_2_opens_whole(file, tmp_path):
    model = stentor.load(DATA / "spelling-2.stentor")
    model.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (DATA / "spelling-2.stentor").read_bytes()
    assert hear(model, ["ouea", "eu"], grammar=file("Ouea 4\nBay 4")).text == "Ouea 4"


def test_any_typed_text_works_or_is_refused(speller):
    lexicon, refused = speller._engine.lexicon(None), 0
    for text in mutations("Bay 4th, -2.5% TV's\n7:30 3/4 1,000 Café-ouea’a 20°C é\u0301&0"):
        try:
            assert lexicon.grammar(text).samples(1)
        except stentor.GrammarError:
            refused += 1
    assert 0 < refused < ROUNDS


def test_damaged_spelling_is_refused_or_harmless(speller):
    """The bytes change under the compression too, whose own checksum would catch them all."""
    (text, original), rng, refused = pack(speller._parameters), random.Random(0), 0
    for _ in range(ROUNDS):
        header, tensors = json.loads(text), dict(original)
        part, name, size = rng.choice(
            [("dictionary", "blocks", "sizes"), ("rules", "trie", "size")]
        )
        key, kind = f"spelling.{part}.{name}", rng.choice(["header", "deflated", *["plain"] * 3])
        if kind == "header":
            owner, field = rng.choice(list(places(header["spelling"])))
            owner[field] = copy.deepcopy(rng.choice(ODD_VALUES))
        else:
            content = bytearray(zlib.decompress(tensors[key]) if kind == "plain" else tensors[key])
            for _ in range(rng.choice([1, 2, 9])):
                at = rng.randrange(len(content))
                content[at : at + rng.choice([1, 1, 1, 6])] = [rng.choice([0, 1, 2, 7, 97, 255])]
            content = zlib.compress(content) if kind == "plain" else content
            tensors[key] = np.frombuffer(content, np.uint8)
            header["spelling"][part][size] = [len(content)] if size == "sizes" else len(content)
        try:
            engine = _core.Model(json.dumps(header), tensors)
            options = {"method": "plain", "grammar": "Bay 21st TV\nyuyu ouea zero"}
            _core.Recognizer(engine, json.dumps(options)).stream(RATE)
        except (stentor.ModelError, stentor.GrammarError):
            refused += 1
    assert 0 < refused < ROUNDS
