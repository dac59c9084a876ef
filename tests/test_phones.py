import gzip
import json
import re
import warnings
from itertools import product

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, machine_noise, say
from stentor import _core
from stentor._io.corpus import read_corpus
from stentor._methods import METHODS
from stentor._model.lexicon import read_lexicon
from stentor._training.speech.sentences import expect_sentences
from stentor._training.speech.tying import ContextStatistics, contexts_of, monophones, tie
from stentor._training.takes import read_takes
from stentor.reference.search import viterbi
from strategies import hmms_of, random_mixtures, rngs

PHONES = {
    "A": (750, 1200),
    "E": (500, 1900),
    "I": (280, 2400),
    "O": (480, 850),
    "U": (290, 700),
    "Y": (300, 1600),
}
TRAINED = {"aio": "AIO", "eu": "EU", "ya": "YA", "oei": "OEI", "uy": "UY", "iae": "IAE"}
SPELLED = TRAINED | {"ouea": "OUEA", "yuyu": "YUYU"}


def speak(words, take=900, snr_db=40, gap_s=0.4):
    """Synthetic continuous speech, whose formants glide from word to word."""
    formants = [PHONES[phone] for word in words for phone in SPELLED[word] for _ in range(2)]
    samples = np.pad(say("".join(words), take, formants=formants, step_s=0.06), int(gap_s * RATE))
    noise = machine_noise(len(samples) / RATE + 1, take)[: len(samples)]
    return (samples + 0.1 * 10 ** (-snr_db / 20) * noise).astype(np.float32)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("phones"), np.random.default_rng(0)
    rows = ["audio,text"]
    for take in range(70):
        words = rng.choice(list(TRAINED), rng.integers(1, 5)).tolist()
        sf.write(folder / f"{take}.wav", speak(words, take, gap_s=0.2), RATE)
        rows.append(f"{take}.wav,{' '.join(words)}")
    (folder / "takes.csv").write_text("\n".join(rows))
    lines = [f"{word.upper()} {' '.join(SPELLED[word])}" for word in [*TRAINED, "ouea"]]
    (folder / "words.dic").write_text("\n".join([*lines, "eu(2) E O"]))
    return folder


@pytest.fixture(scope="module")
def phones(corpus, library, noise_file):
    options = {"noise": noise_file, "noise_library": library, "methods": "all", "clusters": 2}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stentor._training.network.trainer._UPDATES", (250, 250))
        patch.setattr("stentor._training.speech.noisy_sets._FRAMES", (10_000, 10_000))
        return stentor.train(corpus / "takes.csv", lexicon=corpus / "words.dic", **options)


@pytest.fixture(scope="module")
def phones_file(phones, corpus):
    phones.save(corpus / "phones.stentor")
    return corpus / "phones.stentor"


def trigram(folder, *sentences, **options):
    (folder / "text").write_text("\n".join(sentences))
    stentor.build_lm(folder / "text", folder / "lm.arpa", **options)
    return folder / "lm.arpa"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_hears_sentences_of_phones(phones, method, tmp_path):
    lm = trigram(tmp_path, "aio eu ya", "oei uy iae", "eu oei", "ya aio")
    recognizer = stentor.Recognizer(phones, method=method, lm=lm, reject=False)
    assert recognizer.recognize(speak(["ya", "eu", "oei"], snr_db=30), RATE).text == "ya eu oei"


def test_a_grammar_may_use_a_word_that_was_never_recorded(phones, tmp_path):
    (tmp_path / "g").write_text("aio ouea\naio uy\nya")
    assert "ouea" not in phones.words
    recognizer = stentor.Recognizer(phones, grammar=tmp_path / "g")
    assert recognizer.recognize(speak(["aio", "ouea"], snr_db=10), RATE).text == "aio ouea"


def test_words_are_added_by_their_pronunciation(cli, phones_file, model_file, tmp_path):
    (tmp_path / "more.dic").write_text("yuyu Y U Y U\nbee B I\n")
    done = cli("add-words", phones_file, tmp_path / "more.dic", "-o", tmp_path / "m")
    assert "'bee' cannot be heard, since no take has 'B'" in done.stderr
    assert (
        stentor.Recognizer(stentor.load(tmp_path / "m"), reject=False)
        .recognize(speak(["yuyu"]), RATE)
        .text
        == "yuyu"
    )
    with pytest.raises(stentor.ModelError, match="--lexicon"):
        stentor.load(model_file).add_words(tmp_path / "more.dic")


def test_words_that_the_lexicon_lacks_are_listed(corpus, phones, tmp_path):
    (tmp_path / "few.dic").write_text("aio A I O\neu E U\nya Y A\noei O E I\n")
    with pytest.raises(stentor.DataError, match=r"few\.dic: lacks 'iae', 'uy'"):
        stentor.train(corpus / "takes.csv", lexicon=tmp_path / "few.dic")
    with pytest.warns(stentor.StentorWarning, match="cannot spell 'hello', 'world'"):
        stentor.Recognizer(phones, lm=trigram(tmp_path, "hello ya world"))


def test_a_lexicon_is_read_as_people_write_it(tmp_path):
    lines = [";;; note", "<sil> SIL", "", "ZERO  Z IH1 R OW0", "zero(1)\tZ IY1 R OW0 # rare"]
    (tmp_path / "d").write_bytes(
        "\r\n".join([*lines, "Mǎ 1.0 m a3", "#1 W AH1 N"]).encode("utf-16")
    )
    zero = [("Z", "IH", "R", "OW"), ("Z", "IY", "R", "OW")]
    assert read_lexicon(tmp_path / "d") == {
        "zero": zero,
        "mǎ": [("m", "a3")],
        "#1": [("W", "AH", "N")],
    }
    (tmp_path / "d").write_text("go G OW\nstop\n")
    with pytest.raises(stentor.DataError, match="line 2"):
        read_lexicon(tmp_path / "d")


@pytest.mark.parametrize(
    ("lines", "first_phone"),
    [
        ("go 1 G OW\nup 5e-05 AH P", "G"),
        ("go 1 G OW\nup 1 AH P", "G"),
        ("go 1.0E+00 G OW\nup AH P", "G"),
        ("go 1. G OW\nup .5 AH P\n<unk> SPN", "G"),
        ("go 0 G OW\nup 1 AH P", "G"),
        ("go 1 0.2 2.15 1 G OW\nup 0.99 0.1 1.0 1.0 AH P", "G"),
        ("go 1 1 OW\nup 0.5 AH P", "1"),
        ("go 1 OW\nup AH P", "1"),
        ("go 1 7\nup 1 2", "1"),
    ],
)
def test_probabilities_are_told_from_phones(tmp_path, lines, first_phone):
    (tmp_path / "lexiconp.txt").write_text(lines)
    lexicon = read_lexicon(tmp_path / "lexiconp.txt")
    assert lexicon["go"][0][0] == first_phone
    assert [len(phones) for (phones,) in lexicon.values()] == [2, 2]


def test_the_trigram_decides_what_the_bigram_cannot(phones, tmp_path):
    (tmp_path / "d").write_text("left O U E A\nright O U E A\n")
    model, said = phones.add_words(tmp_path / "d"), ["aio eu left", "ya eu right"]
    for order, right in ((2, 1), (3, 2)):
        lm = trigram(tmp_path, *said * 3, order=order)
        recognizer = stentor.Recognizer(model, lm=lm, reject=False)
        clips = [speak([first, "eu", "ouea"], gap_s=2.5) for first in ("aio", "ya")]
        assert sum(recognizer.recognize(clip, RATE).text in said for clip in clips) == right
        live = recognizer.find_commands(np.concatenate(clips), RATE)
        assert sum(result.text in said for result in live) == right


def sentences_in(slf):
    """Those of a lattice in HTK's format, each with its best score."""
    scale, penalty = map(float, re.search(r"lmscale=(\S+) wdpenalty=(\S+)", slf).groups())
    links = re.findall(r"J=\d+ S=(\d+) E=(\d+) W=(\S+) a=(\S+) l=(\S+)", slf)
    assert f"N={slf.count('I=')} L={len(links)}\n" in slf
    reached = [{"": 0}] + [{} for _ in range(slf.count("I=") - 1)]
    for start, end, word, acoustic, language in links:
        for text, score in reached[int(start)].items():
            score += float(acoustic)
            if word != "!NULL":
                score, text = score + scale * float(language) + penalty, f"{text} {word}".strip()
            reached[int(end)][text] = max(reached[int(end)].get(text, -np.inf), score)
    return reached[-1]


@pytest.mark.parametrize("has_lm", [False, True])
def test_the_word_graph_holds_the_best_path_and_others(cli, phones_file, tmp_path, has_lm):
    lm = trigram(tmp_path, *(" ".join(pair) for pair in product(TRAINED, repeat=2)), order=2)
    (tmp_path / "lm.gz").write_bytes(gzip.compress(lm.read_bytes()))
    paths = [tmp_path / f"{take}.wav" for take in range(4)]
    for take, path in enumerate(paths):
        sf.write(path, speak(["oei", "ya", "uy"], take, snr_db=-8), RATE)
    options = ["--lattices", tmp_path / "out", *["--lm", tmp_path / "lm.gz"] * has_lm]
    done = cli(
        "recognize", phones_file, *paths, "--json", "--no-reject", "--method", "vts", *options
    )
    found = [sentences_in((tmp_path / "out" / f"{take}.slf").read_text()) for take in range(4)]
    for scores, line in zip(found, done.stdout.splitlines(), strict=True):
        # The file has no place for the probability that a sentence ends.
        assert scores[json.loads(line)["text"]] >= max(scores.values()) - 20 * has_lm
    assert max(map(len, found)) > 1


@pytest.mark.parametrize("method", ["multicondition", "dmhmm", "rover"])
def test_equalisation_undoes_a_channel(phones, method, tmp_path):
    said = ["aio", "eu", "ya", "oei", "uy", "iae"]
    sf.write(tmp_path / "a.wav", np.diff(speak(said * 2, snr_db=20), 5) / 16, RATE, "FLOAT")

    def errors(heq):
        recognizer = stentor.Recognizer(phones, method=method, heq=heq, reject=False)
        return recognizer.recognize(tmp_path / "a.wav").text.split() != said * 2

    assert [errors(False), errors(True), errors([tmp_path / "a.wav"])] == [True, False, False]


def test_any_methods_may_vote_within_a_grammar(phones, tmp_path):
    (tmp_path / "g").write_text("aio eu\nya eu uy")
    options = {"method": "rover", "systems": ["tree", "neural", "plt"], "grammar": tmp_path / "g"}
    recognizer, samples = (
        stentor.Recognizer(phones, **options),
        speak(["ya", "eu", "uy"], snr_db=15),
    )
    assert recognizer.recognize(samples, RATE).text == "ya eu uy"
    assert [result.text for result in recognizer.find_commands(samples, RATE)] == ["ya eu uy"]


def test_options_that_cannot_go_together_are_refused(phones, tmp_path):
    lm = trigram(tmp_path, "ya")
    for options in ({"heq": True}, {"lm": lm, "grammar": tmp_path / "text"}, {"lm_weight": 3}):
        with pytest.raises(stentor.OptionError), warnings.catch_warnings():
            stentor.Recognizer(phones, **options)


def test_a_model_of_phones_adapts(phones, corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("stentor._training.network.trainer._TUNING_UPDATES", 20)
    sf.write(tmp_path / "a.wav", speak(["ouea", "ya"]), RATE)
    (tmp_path / "t.csv").write_text("audio,text\na.wav,ouea ya")
    adapted = phones.adapt(tmp_path / "t.csv")
    assert adapted.recognize(speak(["eu", "ya"]), RATE).text == "eu ya"
    takes = read_takes(read_corpus(tmp_path / "t.csv"), phones._parameters.features, 0, None)
    before, after = (expect_sentences(takes, m._parameters).fits[0] for m in (phones, adapted))
    assert after > before


def test_contexts_cross_words_and_repeated_phones():
    found = contexts_of(np.array([0, 1, 2, 3, 1, 2, 3, 4, 5, 6, 0]))
    assert found[[1, 4, 7], 1:].tolist() == [[0, 1], [1, 2], [1, 0]]


def test_trees_find_the_context_that_matters_and_serve_unseen_ones():
    rng, statistics = np.random.default_rng(0), ContextStatistics()
    for left, right in product([2, 3, 4, 5], repeat=2):
        if left != 3:
            states = np.repeat([3 * p + s - 2 for p in (left, 1, right) for s in range(3)], 100)
            # Phones 2 and 3 are alike, as are 4 and 5; after the first two, phone 1 begins higher.
            means = np.array([0, 0, 8, 8, -8, -8])[(states + 2) // 3] + 9 * (states == 1) * (
                left < 4
            )
            statistics.add(rng.normal(means[:, None], 1, (900, 3)), states)
    tied, speech, _ = tie(statistics, monophones([*"abcde"]), random_mixtures(rng, [1] * 16, 3))
    header = {
        "roots": tied.roots,
        "questions": [vars(q) for q in tied.questions],
        "pronunciations": [],
    }
    hmms = hmms_of([0.5] * len(speech.sizes), phones=header)
    first = [speech.means[hmms.states(left, 1, 2)[0], 0].round() for left in (2, 3, 4, 5)]
    assert (len(tied.questions), first) == (1, [9, 9, 0, 0])


BIGRAM = """\\data\\
ngram 1=5
ngram 2=3
\\1-grams:
-0.7 </s>
-99 <s> -0.2
-0.5 a -0.4
-0.6 b
-0.9 c -0.1
\\2-grams:
-0.1 <s> b
-0.2 a c
-0.3 c </s>
\\end\\"""


def bigram_log10(words):
    alone, back_off = (
        {"a": -0.5, "b": -0.6, "c": -0.9, "$": -0.7},
        {"^": -0.2, "a": -0.4, "c": -0.1},
    )
    pairs = zip(["^", *words], [*words, "$"], strict=True)
    seen = {"^b": -0.1, "ac": -0.2, "c$": -0.3}
    return sum(seen.get(v + w, back_off.get(v, 0) + alone[w]) for v, w in pairs)


@given(rngs, st.integers(2, 4))
def test_the_tree_of_triphones_and_bigrams_equals_brute_force(rng, length):
    """Every sentence, pronunciation and choice of pauses is spelled out and aligned on its own."""
    ways = {word: [rng.integers(1, 4, rng.integers(1, 4)).tolist() for _ in "12"] for word in "abc"}
    questions = [
        {
            "left": n < 3,
            "phones": rng.choice(4, 2).tolist(),
            "yes": 1 + n,
            "no": -4 - n if n < 3 else 4 + n,
        }
        for n in range(6)
    ]
    spelled = ["|".join(" ".join(map(str, one)) for one in own) for own in ways.values()]
    header = {"roots": [[], [-1], [-2], [-3]], "questions": questions, "pronunciations": spelled}
    hmms, scores = hmms_of([0.5] * 10, phones=header), rng.normal(0, 6, (length, 10, 1)).astype("f")
    graph, frames = hmms.graph([*ways], BIGRAM, (2, 1)), [([], own) for own in scores]

    def sequences(words, phones):
        yield words, phones
        longer = [([*words, word], phones + one) for word in ways for one in ways[word]]
        for longer_words, longer_phones in longer + [(words, [*phones, 0])] * (phones[-1:] != [0]):
            if len(longer_phones) <= length:
                yield from sequences(longer_words, longer_phones)

    def score(words, phones):
        padded = [0, *phones, 0]
        states = [hmms.states(*padded[i : i + 3])[0] if p else 0 for i, p in enumerate(phones)]
        best = np.append(0, np.full(len(states), -np.inf))
        for own in scores[:, states, 0]:
            best = np.append(-np.inf, np.maximum(best[1:], best[:-1]) + own)
        moves = (length + len(words)) * np.log(0.5)
        return best[-1] + moves + 2 * np.log(10) * bigram_log10(words) - len(words)

    expected = max(score(*sequence) for sequence in sequences([], []))
    assert _core.search(graph, frames, np.inf, 10**6)[2] == pytest.approx(expected, abs=1e-3)
    assert viterbi(graph, frames)[1] == pytest.approx(expected, abs=1e-3)
