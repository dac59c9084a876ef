"""The rival in the search, the evidence, the context and the weights, on synthetic speech."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import stentor
import voices
from sounds import RATE, WORDS, say, sentence
from stentor import Recognizer, _core
from stentor._io.corpus import read_corpus
from stentor._model.built_in import DOWNLOADED, general_model
from stentor._model.large import Addition
from stentor._model.parameters import Calibration
from stentor._signal.features import FeatureSettings, resampled
from stentor._signal.synthetic import speak
from stentor._training.inputs import _split_talk
from stentor._training.speech.breaths import without_breaths
from stentor._training.speech.typed import _spoken
from stentor._training.takes import read_takes
from stentor.reference.projection import project
from stentor.reference.verifier import (
    CONDITIONS,
    KINDS,
    among_each_other,
    sentence_log_odds,
    sums_by_unit,
)
from strategies import random_mixtures, rngs

MODELS = pytest.mark.parametrize("name", ["model", "fused_model"])


def talk(seconds, seed):
    """Made-up words without a pause between them."""
    rng, parts = np.random.default_rng(seed), []
    while sum(map(len, parts)) < seconds * RATE:
        formants = rng.uniform([280, 800], [800, 2600], (3, 2)).tolist()
        parts.append(say("talk", int(rng.integers(10**6)), formants=formants, step_s=0.09))
    return np.concatenate(parts)


def in_english(text):
    """In a synthetic voice, from the general model's Gaussians."""
    model, rng = general_model(), np.random.default_rng(0)
    ways = stentor.Model(model)._lexicon(None)[0].pronounce(text.split())
    samples = resampled(
        _spoken([phone for own in ways for phone in own[0]], model, rng), 16_000, RATE
    )
    return 0.1 * samples / samples.std()


def scene(*parts):
    """Numbers are seconds of pause."""
    parts = [np.zeros(int(own * RATE)) if np.isscalar(own) else own for own in (1, *parts, 2.5)]
    samples = np.concatenate(parts)
    return (samples + np.random.default_rng(0).normal(0, 0.002, len(samples))).astype(np.float32)


def listening(model, tmp_path, phrases=WORDS, **options):
    (tmp_path / "g.txt").write_text("\n".join(phrases))
    return Recognizer(model, grammar=tmp_path / "g.txt", **options)


def needed(results, text):
    """The least sensitivity at which the text passes."""
    own = [one.sensitivity for result in results for one in result.candidates if one.text == text]
    return min(own, default=np.inf)


@given(rngs, st.sampled_from([8000, 16_000, 44_100]), st.integers(12, 40), st.sampled_from([5, 10]))
def test_projection_equals_the_reference(rng, rate, bands, hop_ms):
    old = FeatureSettings.for_rate(16_000, bands=20, cepstra=8)
    new = FeatureSettings.for_rate(rate, bands=bands, cepstra=10, hop_ms=hop_ms, preemphasis=0.9)
    mixtures = random_mixtures(rng, [2, 3], 24, 0.7)
    ours = _core.project(mixtures.in_engine(), old.to_json(), new.to_json())
    for own, expected in zip(ours, project(mixtures, old, new), strict=True):
        np.testing.assert_allclose(own, expected, atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize("rate", [6000, 8000, 16_000, 48_000])
def test_talk_lies_at_the_level_of_speech_for_any_features(rate):
    settings = FeatureSettings.for_rate(rate)
    general = general_model()
    talk = general.talk[rate > 8000]
    means, variances = _core.project(
        talk.mixture.in_engine(), talk.features.to_json(), settings.to_json()
    )
    ours, theirs = (
        10 * np.log10(np.exp(own.log_mel_of(cepstra)).sum(axis=1).mean())
        for own, cepstra in ((settings, means), (general.features, general.any_speech.means))
    )
    assert ours == pytest.approx(theirs, abs=4)
    assert variances.min() > 1e-3


@pytest.mark.parametrize(("method", "kind"), [("vts", "gaussians"), ("fused", "general")])
def test_the_log_odds_equal_the_reference(fused_model, method, kind):
    options = json.dumps({"method": method, "trials": True})
    stream = _core.Recognizer(fused_model._engine, options).stream(RATE)
    samples = scene(say("go", 70), 0.1, say("left", 70), 1, talk(2, 0), 0.5, say("stop", 70))
    results = [*map(json.loads, stream.feed(samples) + stream.finish())]
    assert max(len(result["candidates"]) for result in results) >= 2
    for candidates in (result["candidates"] for result in results):
        if not candidates:
            continue
        model, trials = fused_model._parameters, [own["trial"] for own in candidates]
        alone = sentence_log_odds(model.verifier[kind], trials)[:, 0] + model.calibration.shift
        log_odds = among_each_other(alone, kind)
        assert [own["sensitivity"] for own in candidates] == pytest.approx(
            0.5 - log_odds / 12, abs=0.002
        )
        assert {own["kind"] for own in trials} == {kind}


def test_a_sentence_of_phones_has_the_odds_and_the_confidence_of_the_reference(english):
    options = json.dumps({"grammar": voices.DRINKS, "trials": True, "reject": False})
    recognizer = _core.Recognizer(english._engine, options)
    for size in ("large", "tiny"):
        samples = voices.scene(f"bring me a {size} coffee").astype(np.float32)
        result = json.loads(recognizer.recognize(samples, voices.RATE))
        (candidate,) = result["candidates"]
        ((log_odds, right),) = sentence_log_odds(
            english._parameters.verifier["phones"], [candidate["trial"]]
        )
        assert candidate["sensitivity"] == pytest.approx(0.5 - log_odds / 12, abs=0.002)
        assert result["confidence"] == pytest.approx(expit(right), abs=0.002)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("part", ["word", "sentence"])
def test_better_evidence_never_lowers_the_odds(kind, part):
    weights = (
        general_model().verifier | {"encoder": Addition.read(DOWNLOADED["english-large"]).verifier}
    )[kind][part]
    hidden, outputs = np.array(weights["hidden"]), np.array(weights["outputs"])
    is_evidence = [name not in CONDITIONS for name in weights["inputs"]]
    assert (hidden[:, 1:][:, is_evidence] >= 0).all()
    assert (outputs[:, 1 : 1 + len(hidden)] >= 0).all()
    assert (outputs[:, 1 + len(hidden) :][:, is_evidence] >= 0).all()


@MODELS
def test_a_word_amid_talk_needs_more_than_one_between_pauses(name, request, tmp_path):
    recognizer, word = listening(request.getfixturevalue(name), tmp_path), say("stop", 70)
    alone, after, amid = (
        needed(recognizer.find_commands(scene(*parts), RATE), "stop")
        for parts in ([word], [talk(2, 1), 1, word], [talk(2, 1), 0.06, word, 0.06, talk(2, 2)])
    )
    assert max(alone, after) < 0.5
    assert amid > alone + 0.15


def test_a_faint_word_needs_less_in_a_run_of_commands_and_only_for_a_while(fused_model, tmp_path):
    run = [part for take in range(8) for part in (say("go", 70 + take), 1)]
    recognizer, faint = listening(fused_model, tmp_path), 0.15 * say("left", 70)
    soon, late = (
        needed(recognizer.find_commands(scene(*run, pause_s, faint), RATE), "left")
        for pause_s in (0.5, 20)
    )
    assert soon < late - 0.04


@MODELS
def test_talk_gives_no_command_and_is_named_as_the_reason(name, request, tmp_path):
    recognizer = listening(request.getfixturevalue(name), tmp_path)
    results = recognizer.find_commands(
        scene(
            in_english("we were talking about something quite different"),
            1,
            in_english("and nobody meant the machine"),
        ),
        RATE,
    )
    assert {(result.text, result.rejected) for result in results} == {("", "other-speech")}


@pytest.mark.parametrize("method", ["vts", "fused", "plain"])
def test_the_rival_takes_talk_that_the_search_would_force_into_words(fused_model, method):
    samples = scene(in_english("the quick brown fox jumps over a lazy dog near my window"))
    with_rival, without = (
        sum(own.end - own.start for result in results for own in result.candidates)
        for reject in (True, False)
        for results in [
            Recognizer(fused_model, method=method, reject=reject).find_commands(samples, RATE)
        ]
    )
    assert with_rival < 0.7 * without


@MODELS
def test_one_wrong_word_sinks_a_sentence(name, request, tmp_path):
    recognizer = listening(request.getfixturevalue(name), tmp_path, ["go left stop"])
    heard = [
        [r.text for r in recognizer.find_commands(sentence(said, 25, gap_s=0.2)[0], RATE) if r.text]
        for said in (["go", "left", "stop"], ["go", "öffne", "stop"])
    ]
    assert heard == [["go left stop"], []]


@MODELS
def test_confidence_hangs_on_neither_the_grammar_nor_the_beam(name, request, tmp_path):
    model, samples = request.getfixturevalue(name), sentence(["left"], -2)[0]
    setups = [(WORDS, 0), (["left"], 0), (WORDS, 3)]
    found = [
        listening(model, tmp_path, phrases, alternatives=count, reject=False).recognize(
            samples, RATE
        )
        for phrases, count in setups
    ]
    assert {result.text for result in found} == {"left"}
    assert np.ptp([result.confidence for result in found]) <= 0.01


def test_only_a_doubtful_command_is_waited_on(fused_model, tmp_path):
    samples = scene(say("go", 70))
    bar = needed(listening(fused_model, tmp_path).find_commands(samples, RATE), "go")
    shift = np.clip(fused_model._parameters.calibration.shift + 12 * bar, -3, 3)
    doubtful = replace(fused_model._parameters, calibration=Calibration(shift=float(shift)))
    sure, unsure = (
        listening(model, tmp_path, sensitivity=own).find_commands(samples, RATE)[0]
        for model, own in ((fused_model, 1), (stentor.Model(doubtful), max(bar - 0.1, 0)))
    )
    assert unsure.at - sure.at == pytest.approx(0.42, abs=0.06)


def test_rejected_talk_leaves_the_level_of_commands_alone(fused_model, tmp_path):
    levels = []
    for reject in (True, False):
        stream = listening(fused_model, tmp_path, reject=reject).stream(RATE)
        stream.feed(scene(say("go", 70), 1, say("left", 70)))
        before = stream.levels.speech_db
        stream.feed(scene(8 * talk(8, 6)))
        levels.append(abs(stream.levels.speech_db - before))
    assert levels[0] < 1.5
    assert levels[1] > 10


def test_a_breath_before_some_takes_is_not_learned_as_part_of_the_word(tmp_path):
    (tmp_path / "stop").mkdir()
    breath = np.random.default_rng(0).normal(0, 0.01, RATE // 5)
    for take in range(5):
        samples = scene(*[breath, 0.2] * (take == 0), say("stop", take))
        sf.write(tmp_path / "stop" / f"{take}.wav", samples, RATE)
    takes = read_takes(read_corpus(tmp_path), FeatureSettings.for_rate(RATE), 0, None)
    spans = [
        np.maximum.accumulate(t.spoken) & np.maximum.accumulate(t.spoken[::-1])[::-1] for t in takes
    ]
    cleaned = without_breaths(takes, [own.astype(int) for own in spans], 100)
    assert takes[0].span.start < 100
    assert 125 < cleaned[0].span.start < 142
    assert [own.span for own in cleaned[1:]] == [own.span for own in takes[1:]]


def test_typed_words_are_learned_beside_recorded_ones(data):
    model = stentor.train(data, typed=["Go faster!"], methods="vts")
    assert model.words == ("faster", *sorted(WORDS))
    assert "from 4 takes held aside" in model.report
    assert "only synthetic takes" in model.report
    with pytest.raises(stentor.DataError, match="record five takes"):
        stentor.train(data, typed="北京")


def test_a_stream_goes_from_telephone_audio_to_wide_and_back_in_any_chunks():
    model, rng = stentor.load("builtin:commands"), np.random.default_rng(0)
    (ways,) = stentor.Model(general_model())._lexicon(None)[0].pronounce(["stop"])
    word = np.pad(_spoken(ways[0], general_model(), rng), 16_000)
    wide = (word + rng.normal(0, 1e-4, len(word))).astype(np.float32)
    narrow = resampled(resampled(wide, 16_000, 7400), 7400, 16_000)
    samples = np.concatenate([0.01 * narrow, wide, 30 * narrow])
    recognizer = Recognizer(model, reject=False, lattice=True)
    whole, pieces = recognizer.stream(16_000), recognizer.stream(16_000)
    results = whole.feed(samples) + whole.finish()
    chunks = np.array_split(samples, len(samples) // 70)
    assert [own for chunk in chunks for own in pieces.feed(chunk)] + pieces.finish() == results
    assert sum(bool(result.text) for result in results) == 3


def test_a_word_graph_holds_a_command_that_follows_talk(fused_model):
    samples = scene(
        in_english("we were talking about something quite different"), 0.4, say("stop", 7)
    )
    results = Recognizer(fused_model, lattice=True, sensitivity=1).find_commands(samples, RATE)
    assert "stop" in results[-1].text
    assert "W=stop" in results[-1].lattice


def test_pauses_in_the_background_are_neither_learned_nor_counted_as_talk(tmp_path):
    pause = np.random.default_rng(0).normal(0, 1e-4, 30 * RATE)
    sf.write(tmp_path / "a.wav", np.concatenate([talk(58, 0), pause, np.zeros(30 * RATE)]), RATE)
    learned, held = _split_talk([tmp_path / "a.wav"], FeatureSettings.for_rate(RATE))
    assert (len(learned), len(held)) == (5, 1)


@pytest.mark.filterwarnings("ignore:.*has nothing from")
def test_the_gaussians_of_talk_do_not_hide_an_odd_voice_from_the_verifier(english, tmp_path):
    """This one has digital silence around its words and in them, which no Gaussian has learned."""
    own, bays = english._parameters, ("two", "four", "eight", "ten")
    unbounded = stentor.Model(replace(own, fusion=replace(own.fusion, most_talk_lead=None)))

    def commands_heard(model):
        recognizer = listening(model, tmp_path, ["lights on", "open bay 1..12"])
        said = (
            speak(f"open bay {bay}", "en-us+m3", words_per_minute=150, pitch=50, rate=voices.RATE)
            for bay in bays
        )
        heard = (voices.results(recognizer, np.pad(samples, voices.RATE)) for samples in said)
        return [result.text for results in heard for result in results if result.text]

    assert commands_heard(english) == [f"open bay {number}" for number in (2, 4, 8, 10)]
    assert len(commands_heard(unbounded)) <= 2


def test_a_changed_sound_lowers_the_likeness_of_its_stretch_more_than_the_words(fused_model):
    options = json.dumps({"grammar": "left", "trials": True, "reject": False})
    recognizer = _core.Recognizer(fused_model._engine, options)

    def likeness(formants):
        result = json.loads(recognizer.recognize(scene(say("left", 70, formants=formants)), RATE))
        inputs = result["candidates"][0]["trial"]["words"][0]["inputs"]
        return np.array([inputs["likeness"], inputs["stretch_likeness"]])

    own, changed = likeness(WORDS["left"]), likeness([*WORDS["left"][:-1], WORDS["go"][-1]])
    assert own[1] <= own[0]
    assert 0 < (own - changed)[0] < (own - changed)[1]


@given(rngs, st.integers(1, 100), st.integers(1, 12))
def test_the_sums_by_unit_equal_the_reference(rng, classes, units):
    log_posteriors, of = rng.uniform(-25, 0, classes), rng.integers(units, size=classes)
    found = _core.sums_by_unit(log_posteriors.tolist(), of.tolist())
    np.testing.assert_allclose(found, sums_by_unit(log_posteriors, of), rtol=1e-3)
