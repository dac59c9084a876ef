"""The end of `record`: trying the commands, and more takes of the weak ones."""

import shutil
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import stentor
from results import weighed
from sounds import RATE, pcm, say
from stentor._cli import record, tryout
from stentor._cli.source import LiveInput
from stentor._evaluation.weak_phrases import weak_phrases
from stentor._io.blocks import Source


def heard(text, least=0, **more):
    return weighed((text, 1, 2, least), **more)


@pytest.mark.parametrize(
    ("results", "reasons"),
    [
        ([heard("go"), heard("go", 0.3, rivals=[("no", 400)])], {}),
        ([heard("go", 0.45)], {"go": "only just passed"}),
        ([heard("go", 0.45), heard("go", 0.6)], {"go": "was missed"}),
        ([weighed()], {"go": "was missed"}),
        ([heard("no")], {"go": 'was taken for "no"', "no": 'sounds like "go"'}),
        ([heard("no", 0.9)], {"go": "was missed"}),
        ([heard("go", rivals=[("no", 30)])], {"go": 'sounds like "no"', "no": 'sounds like "go"'}),
    ],
)
def test_a_phrase_is_weak_for_its_gravest_fault(results, reasons):
    assert weak_phrases([("Go!", result) for result in results], 0.5) == reasons


def test_an_answer_is_awaited_to_its_end_and_silence_ends_the_trying(capsys):
    # Results by the tenth of a second: a knock, a cough and the command; then other speech.
    script = {3: [weighed(rejected="noise")], 20: [weighed()], 23: [heard("go")], 50: [weighed()]}
    ticks = iter(range(1000))
    stream = SimpleNamespace(feed=lambda _: script.get(next(ticks), []), partial="")
    source = Source(RATE, iter(np.zeros((1000, RATE // 10), np.float32)))
    tried = tryout.tried_phrases(stream, source, ["go", "stop", "left", "right"])
    assert [(said, result.text) for said, result, _ in tried] == [("go", "go"), ("stop", "")]
    assert capsys.readouterr().err.splitlines() == [
        *('Try "go".', 'Heard "go".', 'Try "stop".', "That was not taken for a command."),
        *['Try "left".'] * 2,
    ]


def spoken(*words):
    takes = [np.pad(say(word, 100 + n), (int(1.5 * RATE), 0)) for n, word in enumerate(words)]
    samples = np.pad(np.concatenate(takes), (0, 2 * RATE))
    return (samples + np.random.default_rng(0).normal(0, 0.001, len(samples))).astype(np.float32)


def test_record_trains_listens_and_asks_for_more_of_what_it_confuses(
    command, data, tmp_path, monkeypatch
):
    monkeypatch.setattr(stentor, "train", partial(stentor.train, methods="vts"))
    monkeypatch.setattr(stentor, "Recognizer", partial(stentor.Recognizer, sensitivity=1))
    for word in ("go", "stop", "left"):
        shutil.copytree(data / word, tmp_path / word)
    # The last round of takes; the tries, with "go" said for "stop"; and the further takes.
    audio = spoken("go", "stop", "left", "go", "go", "left", *["go", "stop"] * 2)
    flags = ("--rate", RATE, "--speaker", "voice", "--takes", 6, "--noise-seconds", 0, "--try")
    err = command("record", tmp_path, "go", "stop", "left", "-", *flags, stdin=pcm(audio)).err
    assert 'Try "stop".\nHeard "go".\nTry "left".\nHeard "left".' in err
    assert '"stop" was taken for "go".' in err
    assert 'Say "stop" (take 8 of 8).\nDone. Next:' in err
    counts = {folder.name: len([*folder.iterdir()]) for folder in tmp_path.iterdir()}
    assert counts == {"go": 9, "stop": 9, "left": 7}


@pytest.fixture
def session(command, tmp_path, monkeypatch):
    """Records one take from a stand-in for the microphone, and tells what happened in turn."""
    events = []

    @contextmanager
    def opened(*_, **__):
        events.append("open")
        yield Source(RATE, iter([spoken("go")]))
        events.append("close")

    def run(*flags, terminal=True, trial=lambda *_, **__: events.append("try")):
        events.clear()
        monkeypatch.setattr(LiveInput, "source", opened)
        monkeypatch.setattr(tryout, "try_out", trial)
        if terminal:
            monkeypatch.setattr(record, "_is_at_terminal", lambda: True)
        err = command("record", tmp_path, "go", "--takes", 1, "--noise-seconds", 0, *flags).err
        assert err.splitlines()[-1].startswith("Done. Next: stentor train")
        return " ".join(events), err

    return run


@pytest.mark.parametrize(
    ("flags", "terminal", "events"),
    [
        ([], True, "open close try"),
        ([], False, "open close"),
        (["-"], True, "open close"),
        (["--no-try"], True, "open close"),
        (["--try"], False, "open close try"),
        (["-", "--try"], False, "open try close"),
    ],
)
def test_only_a_person_at_a_microphone_gets_the_trial_unasked(session, flags, terminal, events):
    assert session(*flags, terminal=terminal)[0] == events


def test_with_nothing_left_to_record_there_is_no_trial_unasked(session):
    assert ["try" in session(*flags)[0] for flags in ([], [], ["--try"])] == [True, False, True]


def test_a_trial_that_fails_or_is_interrupted_costs_no_take(session, tmp_path):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    assert "too few takes" in session(trial=tryout.try_out)[1]
    session("--try", trial=interrupted)
    assert (tmp_path / "go" / "me_1.wav").exists()
