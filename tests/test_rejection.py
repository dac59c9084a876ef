import shutil

import numpy as np
import pytest
from scipy.special import expit

import stentor
from sounds import RATE, WORDS, machine_noise, say, sentence
from stentor import Recognizer
from stentor._training.calibration.shifts import fit_shift

MODELS = pytest.mark.parametrize("name", ["model", "fused_model"])


def other_word(seed):
    rng = np.random.default_rng(seed)
    word = np.pad(
        say("other", seed, formants=rng.uniform([280, 800], [800, 2600], (4, 2)).tolist()),
        RATE // 2,
    )
    return word + 0.02 * machine_noise(3, seed)[: len(word)]


@pytest.fixture
def one_word(tmp_path):
    (tmp_path / "words.txt").write_text("\n".join(WORDS))
    return tmp_path / "words.txt"


@MODELS
def test_other_speech_is_rejected_with_a_reason_unless_asked_not_to(name, request, one_word):
    model = request.getfixturevalue(name)
    strict, forced = (
        Recognizer(model, grammar=one_word, reject=reject) for reject in (True, False)
    )
    reasons = [strict.recognize(other_word(seed), RATE).rejected for seed in range(20)]
    assert reasons.count(None) <= {"model": 7, "fused_model": 3}[name]
    assert reasons.count("other-speech") >= 10
    assert all(forced.recognize(other_word(seed), RATE).text for seed in range(20))


@MODELS
def test_noise_alone_is_rejected_as_noise_even_where_the_grammar_demands_a_word(
    name, request, one_word
):
    recognizer = Recognizer(request.getfixturevalue(name), grammar=one_word)
    results = [recognizer.recognize(machine_noise(2, seed), RATE) for seed in range(10, 20)]
    assert {(result.text, result.rejected) for result in results} == {("", "noise")}


def test_sensitivity_trades_misses_for_false_accepts(fused_model, one_word):
    commands = [sentence([word], -4, seed)[0] for word in WORDS for seed in range(100, 105)]
    near_misses = [np.pad(say(w, 0, formants=[*WORDS[w][:-1], (500, 1500)]), RATE) for w in WORDS]
    near_misses = [x + 0.03 * machine_noise(4, 5)[: len(x)] for x in near_misses]
    accepted = [
        [
            sum(bool(recognizer.recognize(x, RATE).text) for x in inputs)
            for inputs in (commands, near_misses)
        ]
        for recognizer in (
            Recognizer(fused_model, grammar=one_word, sensitivity=s) for s in (0, 0.5, 1)
        )
    ]
    assert (np.diff(accepted, axis=0) >= 0).all()
    assert accepted[2][0] > accepted[0][0]
    assert accepted[2][1] > accepted[0][1]
    with pytest.raises(stentor.OptionError, match="sensitivity"):
        Recognizer(fused_model, sensitivity=2)


def test_short_and_long_commands_pass_at_one_setting(fused_model, tmp_path):
    phrases = ["go", "öffne left stop go left stop"]
    (tmp_path / "g.txt").write_text("\n".join(phrases))
    recognizer = Recognizer(fused_model, grammar=tmp_path / "g.txt")
    assert [recognizer.recognize(sentence(p.split(), 5)[0], RATE).text for p in phrases] == phrases


@MODELS
def test_wrong_words_get_less_confidence_than_right_ones(name, request, one_word):
    recognizer = Recognizer(request.getfixturevalue(name), grammar=one_word, reject=False)
    right = [recognizer.recognize(sentence([word], 10)[0], RATE).confidence for word in WORDS]
    wrong = [recognizer.recognize(other_word(seed), RATE).confidence for seed in range(8)]
    assert 0.8 < min(right) < 1
    assert np.mean(wrong) < min(right) - 0.05


def test_confidence_is_absent_when_it_could_not_be_calibrated(data, tmp_path):
    few = shutil.copytree(data, tmp_path / "few", ignore=shutil.ignore_patterns("*_[345].wav"))
    model = stentor.train(few, methods="vts")
    result = model.recognize(sentence(["go"], 60)[0], RATE)
    assert (result.text, result.confidence, result.words[0].confidence) == ("go", None, None)
    assert "Too few takes" in model.report


def test_a_planted_shift_is_recovered_and_no_trials_can_wreck_the_verifier():
    rng = np.random.default_rng(0)
    log_odds = rng.normal(0, 3, 20_000)
    yes = rng.random(len(log_odds)) < expit(log_odds + 1.2)
    assert fit_shift([(log_odds[yes], 1, 0)], [(log_odds[~yes], 1, 0)]) == pytest.approx(
        1.2, abs=0.08
    )
    assert 0 < fit_shift([(np.full(2, 1.0), 1, 0)], []) <= 1
    assert fit_shift([(np.full(9999, -30.0), 1, 0)], []) == 3
    assert fit_shift([], [(np.full(9999, 30.0), 1, 0)]) == -3
    assert fit_shift([], [(np.full(5, 30.0), 1, 5)]) == 0


def test_alternatives_are_other_sentences_of_the_grammar_in_order_of_cost(model, tmp_path):
    phrases = ["go left", "go stop", "left left", "stop left", "öffne go"]
    (tmp_path / "g.txt").write_text("\n".join(phrases))
    recognizer = Recognizer(model, grammar=tmp_path / "g.txt", alternatives=2, reject=False)
    result = recognizer.recognize(sentence(["go", "left"], -6)[0], RATE)
    others = [alternative.text for alternative in result.alternatives]
    assert 0 < len(others) == len(set(others)) <= 2
    assert set(others) <= set(phrases) - {result.text}
    assert [a.cost for a in result.alternatives] == sorted(a.cost for a in result.alternatives)
