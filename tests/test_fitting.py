"""`make verifier`, on a few sentences and words in synthetic voices."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy.special import expit

import stentor
from stentor._model.built_in import built_in_files
from stentor._training.general import rooms
from stentor.reference.verifier import perceptron, sentence_log_odds
from verifier import recipe, trials
from verifier.fit import with_lone_words_pooled
from verifier.material import SPEAKERS, Sources
from verifier.perceptron import fit_perceptron
from verifier.plans import Plan
from verifier.script import HABITS
from verifier.sentences import Sentences
from verifier.shifts import Event
from voices import RATE, VOICES, scene

READ = [
    "the old miller did not open the heavy gate before seven in the morning",
    "bring four yellow baskets to the kitchen and leave them under the window",
    "my sister never plays the piano when the children are sleeping upstairs",
]
WORDS = ["yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go"]
PLANS = [Plan("words", 0, ("fused", "vts"), 2), Plan("sentences", 0, ("fused",), 2)]


@pytest.fixture(scope="module")
def sources(tmp_path_factory, noise_file):
    folder, rng = tmp_path_factory.mktemp("sources"), np.random.default_rng(0)

    def write(name, samples):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        sf.write(folder / name, samples, RATE)

    for speaker, voice in enumerate(VOICES):
        for take, text in enumerate(READ):
            write(f"read/{speaker}-0-{take}.flac", scene(text, voice=voice, around_s=0.3))
        lines = (f"{speaker}-0-{take} {text}\n" for take, text in enumerate(READ))
        (folder / f"read/{speaker}-0.trans.txt").write_text("".join(lines))
        for word in WORDS:
            write(f"commands/{word}/{speaker}_0.wav", scene(word, voice=voice, around_s=0.2))
        write(f"talk/{speaker}.wav", scene("heute ist das Wetter besonders schön", voice="de"))
    write("music/tune.wav", 0.1 * np.sin(np.repeat(rng.uniform(0.1, 0.4, 40), 4000).cumsum()))
    write("rooms/room.wav", rng.normal(0, 0.1, 2000) * 0.997 ** np.arange(2000))
    (folder / "speakers.txt").write_text("0\n1\n2\n")
    paths = {name: folder / name for name in ("commands", "talk", "music", "rooms")}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rooms, "_COUNT", 3)
        patch.setattr(trials, "_TALK_S", 10)
        yield Sources((folder / "read",), folder / "speakers.txt", noises=(noise_file,), **paths)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("work")


def test_one_command_leads_to_the_weights_and_another_cost_needs_no_new_trials(
    sources, work, tmp_path, monkeypatch
):
    path = Path(shutil.copy(built_in_files()["english"], tmp_path))
    before = stentor.load(path)._parameters

    def passing(cost):
        recipe.make_verifier(sources, work, [path], cost, PLANS, workers=1)
        model = stentor.load(path)._parameters
        tried = [own for one in recipe.all_shifts(sources, work, PLANS) for own in one.trials]
        tried = [own for own in tried if own.evidence["kind"] == "phones"]
        log_odds = sentence_log_odds(model.verifier["phones"], [own.evidence for own in tried])
        return model, log_odds[:, 0], np.array([own.label == "right" for own in tried])

    after, usual, is_right = passing(1)
    assert after.verifier["phones"] != before.verifier["phones"]
    assert after.verifier["general"] == before.verifier["general"]
    assert not np.array_equal(after.talk[0].mixture.means, before.talk[0].mixture.means)
    np.testing.assert_array_equal(after.speech.means, before.speech.means)
    assert usual[is_right].mean() > 0 > usual[~is_right].mean()

    monkeypatch.setattr(recipe, "collect", None)
    assert passing(10)[1][~is_right].mean() < usual[~is_right].mean() - 1


def test_only_listed_speakers_give_commands_and_a_script_has_near_misses(sources, work, english):
    material, rng = recipe._prepared(sources, work)[0], np.random.default_rng(0)
    assert {clip.speaker for clip in material.clips} == {"0", "1", "2"}
    assert not {clip.path for clip in material.clips} & {*material.talk, *material.talk_clips}
    scripts = [Sentences(material).script(HABITS[2], rng) for _ in range(4)]
    are_sentences = [
        is_sentence(own.words)
        for script in scripts
        for is_sentence in [trials._membership(script, english._engine.lexicon(None))]
        for own in script.utterances
    ]
    assert 0.5 < np.mean(are_sentences) < 0.9


@pytest.mark.parametrize(
    ("said", "at_s", "label", "were_said"),
    [
        ("open bay four", 1, "right", [True, True, True]),
        ("open bay four please", 1, "right", [True, True, True]),
        ("open bay five", 1, "wrong", [True, True, False]),
        ("open bay nine", 1, "near miss", [True, True, False]),
        ("never open bay four", 1, "near miss", [True, True, True]),
        ("", 1, "talk", [False] * 3),
        ("open bay four", 9, "noise", [False] * 3),
    ],
)
def test_a_trial_is_labelled_by_what_was_said_where_it_lies(said, at_s, label, were_said):
    words = [{"text": word} for word in ("open", "bay", "four")]
    evidence = {"words": words, "inputs": {"is_grammar": 1}}
    trial = trials.labelled(
        {"start": 0.1, "end": 0.9, "trial": evidence},
        at_s,
        [Event((*said.split(),), 1, 1, 2)],
        ["please"],
        lambda own: " ".join(own).removesuffix(" please") in ("open bay four", "open bay five"),
    )
    assert (trial.label, [word["was_said"] for word in words]) == (label, were_said)


def test_a_perceptron_finds_planted_odds_but_no_harm_in_evidence():
    rng, names = np.random.default_rng(0), ["snr", "behind", "speech", "constant"]
    x = rng.normal(size=(6000, 4)) * [1, 1, 1, 0]
    rows, planted = [dict(zip(names, own, strict=True)) for own in x], x @ [-1, 2, 0, 0]
    is_true = rng.random(len(x)) < expit(planted - 0.3 * x[:, 2])
    weights = np.column_stack([np.ones(len(x)), np.where(is_true, 1, np.e)])
    found = fit_perceptron(rows, names, is_true, weights, 6, rng, {})
    even, costly = perceptron(found, rows).T
    assert found["inputs"] == names[:3]
    assert np.abs(expit(even) - expit(planted)).mean() < 0.02
    assert np.median(even - costly) == pytest.approx(1, abs=0.15)
    assert (perceptron(found, [own | {"speech": 3} for own in rows])[:, 0] >= even - 0.05).all()


def test_the_general_model_is_made_without_the_verifiers_speakers():
    root = Path(__file__).parents[1]
    recipe = (root / "Makefile").read_text().split("\nenglish:")[1].split("\n\n")[0]
    assert f"--hold-aside {SPEAKERS.relative_to(root)}" in recipe


def test_a_lone_word_counts_half_with_a_grammar_and_half_without():
    rows = [{"log_words": 0, "is_grammar": 1}, {"log_words": 0.7, "is_grammar": 0}]
    rows, are_right, weights = with_lone_words_pooled(rows, [True, False], np.ones((2, 2)))
    assert [(own["log_words"], own["is_grammar"]) for own in rows] == [(0, 1), (0.7, 0), (0, 0)]
    assert are_right == [True, False, True] and weights[:, 0].tolist() == [0.5, 1, 0.5]
