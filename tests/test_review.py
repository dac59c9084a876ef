"""`stentor review` in a real browser, and the whole way from a site's misses to a better model."""

import http.client
import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile as sf
import soxr

import stentor
from sounds import pcm
from stentor._io.heard import saved_clips
from stentor._review.folder import Folder
from stentor._review.sentences import Sentences
from voices import RATE, VALVES, scene

DIGITS = "zero one two three four five six seven eight nine".split()  # noqa: SIM905


@pytest.fixture
def grammar(tmp_path):
    (path := tmp_path / "commands.txt").write_text(VALVES)
    return path


@pytest.fixture
def heard(english, grammar, tmp_path):
    stream = stentor.Recognizer(english, grammar=grammar).stream(
        RATE, save=tmp_path / "heard", save_all=True
    )
    said = [
        "start the pump",
        2.0,
        "move left",
        2.0,
        "what a lovely morning it is",
        2.0,
        "move right",
    ]
    results = stream.feed(scene(*said)) + stream.finish()
    clips = saved_clips(tmp_path / "heard")
    assert sorted(str(own.path) for own in clips) == sorted(c for r in results for c in r.clips)
    assert [own.text for own in results] == ["start the pump", "move left", "", "move right"]
    assert "other people's talk" in (tmp_path / "heard" / "NOTICE.txt").read_text()
    return tmp_path / "heard"


@contextmanager
def reviewing(folder, grammar):
    command = [sys.executable, "-m", "stentor", "review", folder, "--grammar", grammar]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process.stderr.readline().split()[1]
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_one_key_decides_each_clip_and_the_review_goes_on_where_it_stopped(heard, grammar):
    from playwright.sync_api import expect, sync_playwright

    markup = "<img src=x onerror=document.title=1>"
    for path in heard.glob("start the pump/*.json"):
        note = json.loads(path.read_text())
        path.write_text(json.dumps(note | {"heard": markup}))
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, seen = browser.new_page(), []
        for count in (1, 3):
            with reviewing(heard, grammar) as url:
                page.goto(url)
                for _ in range(count):
                    body = page.locator("body[data-shown]")
                    name, text = body.get_attribute("data-shown"), page.inner_text("#heard")
                    expect(page.locator("#sound")).not_to_have_js_property("readyState", 0)
                    assert page.locator("#spectrogram").get_attribute("height") == "48"
                    choices = page.locator("#choices button").all_inner_texts()
                    (other,) = (own[0] for own in choices if own.endswith("open the cooling valve"))
                    keys = {"move left": "Enter", "move right": other, markup: "Delete"}
                    page.keyboard.press(keys.get(text, "n"))
                    expect(body).not_to_have_attribute("data-shown", name)
                    seen.append(text)
        assert page.is_visible("#finished") and page.locator("img").count() == 0
    assert len({*seen}) == 4 and markup in seen
    assert sorted(own.said for own in saved_clips(heard)) == [
        "",
        "move left",
        VALVES.split("\n")[0],
    ]


def test_only_the_address_with_its_secret_is_served_and_nothing_outside(heard, grammar, tmp_path):
    sf.write(tmp_path / "private.wav", np.zeros(RATE), RATE)
    (heard / "move left" / "link.wav").symlink_to(tmp_path / "private.wav")
    with reviewing(heard, grammar) as url:
        parts = urlsplit(url)

        def ask(path, body=None, **headers):
            connection = http.client.HTTPConnection(parts.netloc)
            connection.request("POST" if body else "GET", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

        assert parts.hostname == "127.0.0.1"
        assert json.loads(ask(f"{parts.path}open/0")[1])["total"] == 4
        assert ask("/")[0] == ask("/guess/open/0")[0] == ask(parts.path, Host="other")[0] == 403
        assert ask(f"{parts.path}../private.wav")[0] == 404
        assert ask(f"{parts.path}clips/0", '{"said": "../sing"}')[0] == 422
        assert ask(f"{parts.path}clips/0", "{")[0] == 400


def test_unreviewed_labels_get_a_warning_and_give_way_to_reviewed_ones(english, heard, grammar):
    with pytest.warns(stentor.StentorWarning, match="no clip has been reviewed"):
        assert stentor.evaluate(english, heard, grammar=grammar)[0].clips == 3
    Folder(heard, Sentences(english, grammar)).label(0, "Move  LEFT!")
    with pytest.warns(stentor.StentorWarning, match="3 of 4 clips are unreviewed"):
        assert stentor.evaluate(english, heard, grammar=grammar)[0].clips == 1


@pytest.mark.filterwarnings("ignore:.*Hz:stentor.StentorWarning")
def test_the_whole_loop_cuts_a_real_speakers_misses(shared, english, command, tmp_path):
    def shift(takes):
        """Pairs of his digits, and their labels."""
        rng, parts, labels, at = np.random.default_rng(takes[0]), [], [], 0
        words = [(word, take) for word in DIGITS for take in takes]
        for pair in rng.permutation(len(words)).reshape(-1, 2):
            files = ("{}/nicolas_{:02}.flac".format(*words[own]) for own in pair)
            said = np.concatenate([sf.read(shared / "corpus/digits/train" / f)[0] for f in files])
            parts += [np.zeros(2 * RATE), soxr.resample(said, 8000, RATE)]
            start, at = at + 2, at + 2 + len(parts[-1]) / RATE
            labels.append((start, at, " ".join(words[own][0] for own in pair)))
        samples = np.concatenate([*parts, np.zeros(2 * RATE)])
        return samples + rng.normal(0, 0.1 * parts[1].std(), len(samples)), labels

    (grammar := tmp_path / "commands.txt").write_text("<digits:2>")
    heard, better = tmp_path / "heard", tmp_path / "better.stentor"
    samples, labels = shift(range(5, 17))
    flags = "--rate", RATE, "--grammar", grammar, "--save", heard, "--save-all"
    command("listen", "builtin:english", "-", *flags, stdin=pcm(samples))

    folder = Folder(heard, Sentences(english, grammar))
    for number, clip in enumerate(folder._clips):
        start, end = clip.note.result["start"], clip.note.result["end"]
        said = [text for first, last, text in labels if first < end and start < last]
        folder.label(number, said[0] if said else None)
    command("adapt", "builtin:english", heard, "--grammar", grammar, "-o", better)

    samples, labels = shift(range(30, 42))
    sf.write(recording := tmp_path / "shift.flac", samples, RATE)
    recording.with_suffix(".txt").write_text("\n".join("{}\t{}\t{}".format(*own) for own in labels))
    talk = sorted((shared / "corpus/talk/dev").rglob("*.opus"))[::4]
    (found,) = stentor.evaluate(
        stentor.load(better),
        recording,
        grammar=grammar,
        against=english,
        talk=talk,
        output=tmp_path,
    )
    assert found.missed_percent < found.against.other_missed_percent * 0.85
    assert found.talk_hours > 0.1 and found.false_commands <= found.against.other_false_commands
    assert "Against the other model" in (tmp_path / "report.html").read_text()


def test_number_words_find_their_sentence_among_the_choices(english, tmp_path):
    (path := tmp_path / "bays.txt").write_text("open bay {1..40}")
    assert Sentences(english, path).choices("open bay thirty four")[0] == "open bay 34"
