import itertools

import arpa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stentor
from stentor import _core
from stentor.reference.sentences import best_through_edges, rescore
from strategies import rngs

WORDS = ["a", "b", "c", "d", "e"]
QUIRKY = """A model of "<s>", "</s>" and more. Beginning of data mark: \\data\\
ngram 1=nr            # number of 1-grams
\\1-grams:
p_1     wd_1 bo_wt_1
end of data mark: \\end\\

\\data\\
ngram 1=5
ngram 2=1

\\1-grams:
-1.0\t<UNK>\t0.0000
-0.5\t</s>\t-99.0000
-99.0000\t<s>\t 0.0000
-0.25\tA\t 0.0000
-2e0\tB\t -0.5

\\2-grams:
0.0000 <s> </s>
\\end\\
"""


def random_lm(folder, rng, order, classes=None):
    sentences = (
        " ".join(rng.choice(WORDS[:4], rng.integers(1, 6))) for _ in range(rng.integers(9))
    )
    (folder / "text").write_text("\n".join([*sentences, "a b c d" if classes else "e a b c d"]))
    (folder / "classes").write_text(classes or "")
    stentor.build_lm(folder / "text", folder / "lm", order=order, classes=folder / "classes")
    return (folder / "lm").read_text()


def log10_of(text, words):
    edges = [(n, n + 1, word, 0) for n, word in enumerate([*map(WORDS.index, words), None])]
    return _core.rescore(edges, text, WORDS, (1, 0))[1] / np.log(10)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lm")


@given(rngs, st.integers(1, 4), st.sampled_from([None, "[x] b e\n[y] d"]))
def test_every_context_sums_to_one_for_an_independent_reader(folder, rng, order, classes):
    (theirs,) = arpa.loads(random_lm(folder, rng, order, classes))
    for context in itertools.product(["<s>", *WORDS], *[WORDS] * (order - 2)):
        grams = ((*context, word)[-order:] for word in [*WORDS, "</s>"])
        assert sum(map(theirs.p, grams)) == pytest.approx(1, abs=1e-4)


@given(rngs, st.integers(1, 4), st.lists(st.sampled_from(WORDS), min_size=1, max_size=7))
def test_sentences_score_as_for_an_independent_reader(folder, rng, order, words):
    text = random_lm(folder, rng, order)
    (theirs,), marked = arpa.loads(text), ["<s>", *words, "</s>"]
    expected = sum(theirs.log_p(tuple(marked[:end][-order:])) for end in range(2, len(marked) + 1))
    assert log10_of(text, words) == pytest.approx(expected, abs=1e-4)


def test_members_of_a_class_are_equally_likely_even_if_unseen(folder):
    text = random_lm(folder, np.random.default_rng(1), 3, "[x] b e")
    assert log10_of(text, "abc") == log10_of(text, "aec") > log10_of(text, "adc")


def random_edges(rng, nodes):
    pairs = [(a, b) for a, b in itertools.combinations(range(nodes), 2) if b < a + 3] * 2
    return [(a, b, [None, *range(5)][rng.integers(6)], rng.normal(0, 3)) for a, b in sorted(pairs)]


@given(rngs, st.integers(2, 6))
def test_the_best_sentences_through_the_edges_equal_brute_force(rng, nodes):
    edges = random_edges(rng, nodes)
    right = [(words, pytest.approx(own, abs=1e-4)) for words, own in best_through_edges(edges, 0.5)]
    assert _core.best_through_edges(edges, 0.5) == right


@given(rngs, st.integers(2, 6))
def test_rescoring_equals_brute_force(folder, rng, nodes):
    text = random_lm(folder, rng, 3)
    edges, (theirs,) = random_edges(rng, nodes), arpa.loads(text)

    def own_score(words):
        marked = ["<s>", *(WORDS[word] for word in words), "</s>"]
        log10 = sum(theirs.log_p(tuple(marked[:end][-3:])) for end in range(2, len(marked) + 1))
        return 2 * np.log(10) * log10 - 0.5 * len(words)

    words, score = _core.rescore(edges, text, WORDS, (2, 0.5))
    assert (pytest.approx(score, abs=1e-3), words) == rescore(edges, own_score)


def test_a_preamble_capitals_and_unknown_words_do_no_harm():
    assert log10_of(QUIRKY.replace("\n", "\r\n"), "ab") == pytest.approx(-0.25 - 2 - 0.5 - 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n\\data\\", "\n", "no ARPA file"),
        ("\n\\end\\", "\n", "line 19.*cut short"),
        ("-0.25", "-0,25", "line 15.*decimal points"),
        ("-0.25", "nan", "line 15"),
        ("1=5", "1=6", "5 1-grams, and the header says 6"),
        ("1=5", "1=99999999999", "line 8.*limits"),
        ("\\2-grams", "\\3-grams", "line 18"),
    ],
)
def test_a_fault_is_told_with_its_line(old, new, message):
    with pytest.raises(stentor.GrammarError, match=message):
        log10_of(QUIRKY.replace(old, new), "a")


def test_bad_text_and_classes_leave_no_file(cli, tmp_path):
    for text, classes, message in [
        ("\n", "", "has no words"),
        ("dial [digit]", "", "'[digit]' is no class"),
        ("a", "[x] a\n[y] a", "line 2: 'a' already has a class"),
        ("[x] [x] [x]", "[x] " + " ".join(f"w{n}" for n in range(300)), "20,000,000 n-grams"),
    ]:
        (tmp_path / "text").write_text(text)
        (tmp_path / "classes").write_text(classes)
        done = cli(
            "lm", tmp_path / "text", "--classes", tmp_path / "classes", "-o", tmp_path / "lm"
        )
        assert (done.returncode, message in done.stderr) == (1, True)
    assert not (tmp_path / "lm").exists()
