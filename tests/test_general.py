"""The recipe of a general model, on a minute and a half of synthetic speech."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import typer
from hypothesis import given
from hypothesis import strategies as st

import stentor
from sounds import RATE, machine_noise, say
from stentor._cli import app
from stentor._io.corpus import read_corpus
from stentor._model.lexicon import read_lexicon
from stentor._model.parameters import PAUSE, Parameters
from stentor._training import pipeline
from stentor._training.checkpoints import Checkpoints
from stentor._training.general import network, recipe, rooms, surroundings
from stentor._training.general.alignment import aligned, word_spans
from stentor._training.general.phrases import Cutter
from stentor._training.general.scenes import Scenes
from stentor._training.general.store import store_speech
from stentor._training.network import descent
from stentor._training.speech.tying import phone_starts, phones_of, untied
from strategies import rngs
from test_phones import PHONES

WORDS = ["".join(w).lower() for w in product(PHONES, repeat=3) if len(set(w)) == 3][::5]
UNHEARD = ["aeo", "uyi", "oai"]


def speak(words, take=900, snr_db=40):
    """Each letter is a phone."""
    formants = [PHONES[letter.upper()] for letter in "".join(words) for _ in range(2)]
    samples = np.pad(say("".join(words), take, formants=formants, step_s=0.06), RATE // 4)
    noise = machine_noise(len(samples) / RATE + 1, take)[: len(samples)]
    return (samples + 0.1 * 10 ** (-snr_db / 20) * noise).astype(np.float32)


@pytest.fixture(scope="module", autouse=True)
def few_surroundings():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surroundings, "_SYNTHETIC_NOISES", 6)
        patch.setattr(surroundings, "_BABBLES", 2)
        patch.setattr(rooms, "_COUNT", 12)
        patch.setattr(network, "_SCENES", 4)
        patch.setattr(recipe, "Schedule", partial(recipe.Schedule, warm_up=10))
        yield


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """In LibriSpeech's layout. The lexicon lacks one word of the transcripts."""
    folder, rng = tmp_path_factory.mktemp("general"), np.random.default_rng(0)
    for speaker in range(3):
        (chapter := folder / "speech" / str(speaker) / "7").mkdir(parents=True)
        lines = []
        for take in range(20):
            words = rng.choice(WORDS, rng.integers(1, 5)).tolist()
            samples = speak(words, 100 * speaker + take)
            sf.write(chapter / f"{speaker}-7-{take:04}.flac", samples, RATE)
            lines.append(f"{speaker}-7-{take:04} {' '.join(words).upper()}\n")
        (chapter / f"{speaker}-7.trans.txt").write_text("".join(lines))
    lines = [f"{word} {' '.join(word.upper())}\n" for word in WORDS]
    (folder / "whole.dic").write_text("".join(lines))
    (folder / "words.dic").write_text("".join(lines[1:]))
    sf.write(folder / "room.wav", rng.normal(0, 0.1, 2000) * 0.997 ** np.arange(2000), RATE)
    return folder


def train_general(corpus, work, output, *more):
    arguments = [corpus / "speech", "--lexicon", corpus / "words.dic", "--work", work, "-o", output]
    command = typer.main.get_command(app)
    command.main(["train-general", *map(str, [*arguments, *more])], standalone_mode=False)
    return stentor.load(output)


@pytest.fixture(scope="module")
def general(corpus, library):
    more = ["--noise-library", library, "--rooms", corpus / "room.wav", "--epochs", 40]
    return train_general(corpus, corpus / "work", corpus / "general.stentor", *more)


@pytest.fixture
def work(general, corpus, tmp_path):
    """The checkpoints from before the network."""
    return shutil.copytree(
        corpus / "work", tmp_path / "work", ignore=shutil.ignore_patterns("network-*")
    )


@pytest.fixture
def typed(tmp_path):
    (tmp_path / "typed.txt").write_text("Aeo!\nuyi oai\nOai, aeo\n")
    return tmp_path / "typed.txt"


@pytest.mark.parametrize("method", ["auto", "neural", "vts", "pmc", "tree", "decompose"])
def test_it_hears_typed_words_that_nobody_has_said(general, noise_file, typed, method):
    assert not set(UNHEARD) & set(WORDS)
    recognizer = stentor.Recognizer(
        general.add_noise(noise_file), grammar=typed, method=method, reject=False
    )
    heard = [recognizer.recognize(speak(w, snr_db=20), RATE).text for w in (["aeo"], UNHEARD[1:])]
    assert heard == ["Aeo", "uyi oai"]


def test_separating_and_drawing_take_a_grammar(general, noise_file, typed, cli, tmp_path):
    general.add_noise(noise_file).save(model := tmp_path / "site.stentor")
    sf.write(audio := tmp_path / "a.wav", speak(UNHEARD[1:], snr_db=20), RATE)
    assert "uyi oai" in cli("separate", model, audio, "--grammar", typed, "-o", tmp_path).stdout
    cli("inspect", model, audio, "--grammar", typed, "--plot", tmp_path / "a.png")
    assert (tmp_path / "a.png").exists()


def test_a_new_site_leaves_the_network_its_say(general, noise_file):
    weight = general.add_noise(noise_file)._parameters.fusion.weight
    assert weight == general._parameters.fusion.unmet_noise_weight > 0.5


def test_a_run_that_is_cut_short_goes_on_to_the_same_model(corpus, work, tmp_path, monkeypatch):
    whole = shutil.copytree(work, tmp_path / "whole")
    train_general(corpus, whole, tmp_path / "in one go", "--epochs", 2)

    monkeypatch.setattr(descent, "_CHECKPOINT_S", 0)
    shard, calls = network.step_on, []

    def fail_once(*arguments):
        calls.append(None)
        if len(calls) == 5:
            raise MemoryError
        return shard(*arguments)

    monkeypatch.setattr(network, "step_on", fail_once)
    monkeypatch.setattr(recipe.TriphoneTrainer, "_shard", None)  # the Gaussians are done
    with pytest.raises(MemoryError):
        train_general(corpus, work, tmp_path / "resumed", "--epochs", 2)
    assert not (tmp_path / "resumed").exists()
    calls.append(None)
    before = len(calls)
    train_general(corpus, work, tmp_path / "resumed", "--epochs", 2)
    saved = (Checkpoints(f).load("descent", descent.Checkpoint) for f in work.rglob("network-*"))
    updates = sum(len(checkpoint.losses) for checkpoint in saved)
    assert len(calls) - before == 2 * (updates - 2) > 0
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "in one go").read_bytes()


def test_other_epochs_start_the_network_afresh(corpus, work, tmp_path):
    longer, shorter = (train_general(corpus, work, tmp_path / "m", "--epochs", n) for n in (1, 0.5))
    assert len([*work.rglob("network-*")]) == 2 * 3
    assert not np.array_equal(*(m._parameters.network.layers[0].bias for m in (longer, shorter)))


@pytest.mark.parametrize("name", ["speech.raw", "words.raw", "tied.part"])
def test_a_damaged_checkpoint_is_named(corpus, work, tmp_path, name):
    (path,) = work.glob(f"*/{name}")
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(stentor.DataError, match=f"{name}: is damaged; delete"):
        train_general(corpus, work, tmp_path / "m")


def test_listed_speakers_are_held_aside_and_a_list_of_strangers_is_refused(corpus, tmp_path):
    clips, listed = read_corpus(corpus / "speech"), tmp_path / "speakers.txt"
    listed.write_text("# for the verifier\n1\nsomeone else\n")
    held, _ = recipe._held_aside(clips, 0, recipe.read_speakers(listed, clips))
    assert held.tolist() == [clip.speaker == "1" for clip in clips]
    listed.write_text("someone else\n")
    with pytest.raises(stentor.DataError, match=r"speakers\.txt: names none"):
        train_general(corpus, tmp_path / "work", tmp_path / "m", "--hold-aside", listed)


def test_speech_that_cannot_serve_is_refused(corpus, tmp_path):
    with pytest.raises(stentor.OptionError, match="rate of 5000"):
        train_general(corpus, tmp_path / "w", tmp_path / "m", "--rate", 16)
    copy = shutil.copytree(corpus, tmp_path / "copy", ignore=shutil.ignore_patterns("work"))
    for path in copy.rglob("*.trans.txt"):
        path.write_text(path.read_text().replace("\n", " <SIL>\n"))
    with pytest.warns(match="'<sil>' are left out"), pytest.raises(stentor.DataError, match="few"):
        train_general(copy, tmp_path / "w", tmp_path / "m")


def test_a_lexicon_of_another_language_is_refused_at_once(corpus, cli, tmp_path):
    (tmp_path / "d").write_text("stop S T AA P\n")
    options = ["--lexicon", tmp_path / "d", "--work", tmp_path / "w", "-o", tmp_path / "m"]
    done = cli("train-general", corpus / "speech", *options)
    assert (done.returncode, "lacks most words" in done.stderr) == (1, True)


def test_an_executor_gives_the_same_gaussians(general, corpus, tmp_path):
    class Counting(ThreadPoolExecutor):
        def submit(self, work, item):
            kinds.add(type(item).__module__)
            return super().submit(work, item)

    kinds, settings = set(), general._parameters.features
    with Counting(2) as executor:
        model, report = recipe.train_general(
            recipe.GeneralRecipe(
                clips=read_corpus(corpus / "speech"),
                lexicon=read_lexicon(corpus / "words.dic"),
                settings=settings,
                surroundings=surroundings.read_surroundings(RATE),
                work=tmp_path,
                spells=True,
                epochs=0,
                seed=0,
                executor=executor,
                progress=None,
            )
        )
    assert "stentor._training.general.triphones" in kinds
    (there,), (here,) = (folder.glob("*/gaussians.part") for folder in (tmp_path, corpus / "work"))
    assert there.read_bytes() == here.read_bytes()
    assert model.network is None
    assert "typed commands" in report[1]
    assert "too few speakers" in report[2]


def test_train_takes_a_large_vocabulary_for_read_speech(corpus, noise_file, monkeypatch):
    monkeypatch.setattr(pipeline, "_MOST_COMMAND_WORDS", len(WORDS) - 1)
    monkeypatch.setattr(pipeline, "EPOCHS", 40)
    model = stentor.train(corpus / "speech", lexicon=corpus / "whole.dic", noise=noise_file)
    assert model.words == tuple(sorted(WORDS))
    assert model._parameters.network.stride == 3
    assert "typed commands" in model.report
    assert "mislabelled" not in model.report
    heard = stentor.Recognizer(model, reject=False).recognize(speak(WORDS[3:5], snr_db=20), RATE)
    assert heard.text.split() == WORDS[3:5]


def test_adapting_keeps_the_network_s_shape_and_moves_the_gaussians(
    general, typed, tmp_path, monkeypatch
):
    monkeypatch.setattr("stentor._training.network.trainer._TUNING_UPDATES", 3)
    (tmp_path / "takes" / "aeo").mkdir(parents=True)
    for take in range(3):
        sf.write(tmp_path / f"takes/aeo/anna_{take}.wav", speak(["aeo"], 700 + take), RATE)
    adapted = general.adapt(tmp_path / "takes")
    assert adapted._parameters.network.stride == 3
    assert not np.allclose(adapted._parameters.speech.means, general._parameters.speech.means)
    recognizer = stentor.Recognizer(adapted, grammar=typed, reject=False)
    assert recognizer.recognize(speak(UNHEARD[1:]), RATE).text == "uyi oai"


@pytest.fixture(scope="module")
def cutter(general, corpus):
    work, clips = Checkpoints(*corpus.glob("work/*")), read_corpus(corpus / "speech")
    speech, model = store_speech(clips, RATE, work, None), work.load("gaussians", Parameters)
    return Cutter(speech, aligned([], speech, {}, model, work), np.arange(len(clips)), model)


@given(rngs, st.integers(1, 3))
def test_a_cut_has_its_words_phones_and_meets_pauses(general, cutter, rng, count):
    parameters = general._parameters
    phrase = cutter.phrase(cutter.any_clip(rng), count, rng)
    states = untied(parameters.phones)[phrase.states]
    phones = [phone for phone in phones_of(states[phone_starts(states)]).tolist() if phone]
    assert "".join(parameters.phones.names[p] for p in phones).lower() == "".join(phrase.words)
    assert len(phrase.samples) == len(phrase.states) * RATE // 100
    spoken, hmms = phrase.states[phrase.states != PAUSE], parameters.hmms()
    assert spoken[0] in hmms.states(0, phones[0], phones[1])
    assert spoken[-1] in hmms.states(phones[-2], phones[-1], 0)


def test_scenes_keep_their_labels_at_any_tempo(general, cutter, monkeypatch):
    monkeypatch.setattr("stentor._training.general.scenes._QUIET_SHARE", 1)
    for share in ("_SPEECHLESS_SHARE", "_ALERT_SHARE"):
        monkeypatch.setattr(f"stentor._training.general.scenes.{share}", 0)
    rng, settings = np.random.default_rng(0), general._parameters.features
    noises = surroundings.Noises(surroundings.read_surroundings(RATE), cutter, RATE, rng)
    no_room = rooms.Rooms([], replace(rooms.NEAR, share=0), RATE, rng)
    scenes = Scenes(cutter, noises, no_room, settings)
    for log_mel, states in zip(*scenes.batch(12, 390, rng)[:2], strict=True):
        loudness, spoken = np.logaddexp.reduce(log_mel, axis=1), states != PAUSE
        fits = [np.corrcoef(np.roll(spoken, lag), loudness)[0, 1] for lag in range(-15, 16)]
        assert abs(np.argmax(fits) - 15) <= 3


def test_words_are_found_by_any_of_their_pronunciations():
    one, two, three = [1, 2, 3], [4, 5, 6], [7, 8, 9]
    states = np.array([0, 0, *one, *two, *two, 0, *three, 9, 0])
    spans = word_spans(states, [[[1], [1, 2]], [[2], [3, 1]], [[3]]])
    assert spans.tolist() == [[2, 8, 2], [8, 11, 1], [12, 16, 1]]
    assert word_spans(states, [[[1, 2]], [[3]]]) is None


def test_a_room_keeps_the_level_and_the_time_of_a_click():
    rng, click = np.random.default_rng(0), np.zeros(RATE, np.float32)
    click[100] = 1
    measured = np.concatenate([np.zeros(500), [1], rng.normal(0, 0.01, 3000)]).astype(np.float32)
    many = rooms.Rooms([measured], rooms.NEAR, RATE, rng)
    for heard in (many.through_any(click, rng) for _ in range(20)):
        assert heard @ heard == pytest.approx(1, rel=1e-3)
        assert 100 <= np.abs(heard).argmax() <= 115
        assert heard[300:] @ heard[300:] > 0.005


def test_far_rooms_put_more_of_a_click_after_its_first_50_ms():
    rng, click = np.random.default_rng(0), np.eye(1, RATE, 100, np.float32)[0]
    measured = np.concatenate([[1], rng.normal(0, 0.01, 3000)]).astype(np.float32)

    def late_share(distance):
        many = rooms.Rooms([measured], distance, RATE, rng)
        return np.mean([np.sum(many.through_any(click, rng)[500:] ** 2) for _ in range(40)])

    assert late_share(rooms.FAR) > 1.5 * late_share(rooms.NEAR)


def test_rooms_broaden_the_gaussians(general, corpus):
    before = Checkpoints(*corpus.glob("work/*")).load("gaussians", Parameters).speech
    spreads = [np.log(own.variances).mean() for own in (before, general._parameters.speech)]
    assert spreads[1] > spreads[0] + 0.1


def test_its_file_is_in_eight_bits_and_saves_to_the_same_bytes(general, corpus, tmp_path):
    general.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (corpus / "general.stentor").read_bytes()
    bare = replace(general._parameters, verifier=None, talk=[], tuning=None, needs=[], format=2)
    for name, model in (("bytes", bare), ("floats", replace(bare, eight_bit=[]))):
        stentor.Model(model).save(tmp_path / name)
    assert (tmp_path / "floats").stat().st_size > 2.5 * (tmp_path / "bytes").stat().st_size


def test_a_saved_general_model_opens_whole(typed, tmp_path):
    saved = Path(__file__).with_name("data") / "general-2.stentor"
    (model := stentor.load(saved)).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == saved.read_bytes()
    for method in ("fused", "neural", "vts", "decompose"):
        recognizer = stentor.Recognizer(model, grammar=typed, method=method, reject=False)
        assert (method, recognizer.recognize(speak(UNHEARD[1:]), RATE).text) == (method, "uyi oai")
