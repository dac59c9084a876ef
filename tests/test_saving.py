"""`listen --save`: what is kept, and the folder that keeps it."""

import errno
import os
import stat
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import example, given
from hypothesis import strategies as st

import stentor
from results import weighed
from sounds import RATE, pcm, sentence
from stentor._io import archive
from stentor._io.archive import Archive, folder_name, place_of
from stentor._io.corpus import read_corpus, split_words
from stentor._io.heard import Note
from stentor._runtime import excerpts
from stentor._runtime.excerpts import Saver, excerpts_of

SECOND = np.full(RATE, 0.1, np.float32)


def usual(_):
    return 0.5


def places(folder):
    return sorted(path.parent.relative_to(folder).as_posix() for path in folder.rglob("*.wav"))


def add(to, text="go", is_doubtful=False):
    if path := to.reserve(place := place_of(text, is_sure=not is_doubtful), 1, RATE):
        to.add(path, SECOND, RATE, Note("/".join(place), text, {}))


def test_commands_and_near_misses_are_kept_and_plain_talk_is_not():
    def kept(*candidates, sensitivity_of=usual):
        return list(excerpts_of(weighed(*candidates), sensitivity_of))

    assert kept(("go left", 0.125, 2, 0.4)) == [("go left", 0, 2.25, False)]
    assert kept(("go left", 1, 2, 0.6)) == [("go left", 0.75, 2.25, True)]
    assert kept(("go left", 1, 2, 0.7)) == kept() == []
    assert kept(("stop", 1, 2, 0.9), sensitivity_of={"stop": 0.8}.get) == [
        ("stop", 0.75, 2.25, True)
    ]
    words = [("a", 1, 2, 0), ("b", 2.25, 3, 0), ("talk", 3, 4, 2), ("c", 4, 5, 0), ("d", 9, 10, 0)]
    assert kept(*words, ("e", 10, 11, 0.6)) == [
        ("a b", 0.75, 3, False),
        ("c", 4, 5.25, False),
        ("d", 8.75, 10, False),
        ("e", 10, 11.25, True),
    ]


@pytest.mark.parametrize("chunk_s", [0.01, 0.7, 10])
def test_the_saved_samples_are_the_utterances_whatever_the_chunks(tmp_path, chunk_s, monkeypatch):
    monkeypatch.setattr(excerpts, "_MEMORY_S", 3)
    samples = np.random.default_rng(0).integers(-9999, 9999, 10 * RATE) / np.float32(2**15)
    due = {2: ("go", 1, 2, 0), 9: ("forgotten", 1, 2, 0), 10: ("stop", 9, 9.875, 0.6)}
    saver, size = Saver(Archive(tmp_path, 10**6), RATE, usual), round(chunk_s * RATE)
    for first in range(0, len(samples), size):
        saver.hear(samples[first : first + size])
        for at_s, own in due.items():
            if first < at_s * RATE <= first + size:
                saver.named(weighed(own), stentor.Levels(speech_db=0, noise_db=0))
        saver.save()
    saver.save(is_last=True)
    for place, start_s, end_s in [("go", 0.75, 2.25), ("_doubtful/stop", 8.75, 10)]:
        (path,) = (tmp_path / place).glob("*.wav")
        expected = samples[int(start_s * RATE) : int(end_s * RATE)]
        np.testing.assert_allclose(sf.read(path)[0], expected, atol=1e-4)
    assert (tmp_path / "forgotten").exists() == (chunk_s == 10)


def test_the_folder_is_private_and_doubtful_takes_are_learned_only_once_moved(tmp_path):
    kept, before = Archive(folder := tmp_path / "heard", 10**6), os.umask(0)
    try:
        add(kept, "Lights on!")
        add(kept, "go", is_doubtful=True)
    finally:
        os.umask(before)
    assert {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")} == {0o600, 0o700}
    assert "people's voices" in (folder / "NOTICE.txt").read_text()
    with pytest.warns(stentor.StentorWarning, match="no clip has been reviewed"):
        assert [clip.words for clip in read_corpus(folder)] == [("lights", "on")]
    (folder / "_doubtful/go").rename(folder / "go")
    with pytest.warns(stentor.StentorWarning, match="1 of 2 clips are unreviewed"):
        assert [clip.words for clip in read_corpus(folder)] == [("go",)]


@given(st.text(st.sampled_from([*"./\\_ \0:?\n\x1b\u202e\ud800aÉ門"]), max_size=300))
@example("..")
@example("é" * 300)
def test_any_text_gives_one_visible_part_of_a_path(text):
    name, is_transcript = folder_name(text)
    assert Path("a", name).parts == ("a", name)
    assert name[0] not in "._" and len(name.encode()) <= 255 and not {*name} & {*"\\:\0\n"}
    assert not is_transcript or split_words(name) == split_words(text)


def test_hostile_texts_and_links_neither_escape_nor_mislabel(tmp_path):
    kept = Archive(folder := tmp_path / "a" / "heard", 10**6)
    texts = ["../../x", f"{tmp_path}/y", "..", "_z", "on/off", "wav.scp", "a\0b", "x" * 999, "go"]
    for text in texts:
        add(kept, text)
    assert len(places(folder)) == len(places(tmp_path)) == len(texts)
    assert [clip.words for clip in read_corpus(folder)] == [("go",)]
    (folder / "stop").symlink_to(tmp_path)
    with pytest.warns(stentor.StentorWarning, match="is a link"):
        add(kept, "stop")
    assert not list(tmp_path.glob("*.wav"))
    assert [folder_name("Aux", own)[0] for own in ("win32", "linux")] == ["-aux", "aux"]


def test_at_the_cap_nothing_is_deleted_and_saving_waits_for_room(tmp_path, monkeypatch):
    (mine := tmp_path / "mine.bin").write_bytes(bytes(60_000))
    (tmp_path / "NOTICE.txt").write_text("Mine")
    kept = Archive(tmp_path, 100_000)
    with pytest.warns(stentor.StentorWarning, match=r"limit of 0\.1 MB") as warned:
        for _ in range(5):
            add(kept)
    assert (len(warned), places(tmp_path)) == (1, ["go", "go"])
    assert (mine.stat().st_size, (tmp_path / "NOTICE.txt").read_text()) == (60_000, "Mine")
    mine.unlink()
    monkeypatch.setattr(archive, "_RECOUNT_S", 0)
    add(kept)
    assert len(places(tmp_path)) == 3


def fill_the_disk(monkeypatch):
    write = Path.write_bytes

    def half(path, content):
        if path.suffix != ".partial":
            return write(path, content)
        write(path, content[:99])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)


def test_a_full_disk_leaves_nothing_half_written_even_if_the_log_lies_on_it(tmp_path, monkeypatch):
    def show(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    add(kept := Archive(tmp_path, 10**6))
    before = sorted(tmp_path.rglob("*"))
    with monkeypatch.context() as patch, warnings.catch_warnings(action="always"):
        fill_the_disk(patch)
        warnings.showwarning = show
        add(kept, "stop", is_doubtful=True)
    assert sorted(tmp_path.rglob("*")) == before
    add(kept, "stop")
    assert places(tmp_path) == ["go", "stop"]


def test_listen_saves_what_adapt_reads_and_outlasts_a_full_disk(
    command, model, model_file, tmp_path, monkeypatch
):
    def listen(folder, *flags):
        flags = ("-", "--rate", RATE, "--sensitivity", 1, "--save", folder, *flags)
        return command("listen", model_file, *flags, stdin=pcm(samples))

    samples, times = sentence(said := ["go", "left", "stop"], 30, gap_s=1.5)
    done = listen(tmp_path / "heard")
    assert (done.out.split(), "people's voices" in done.err) == (said, True)
    clips = read_corpus(tmp_path / "heard")
    assert [clip.words[0] for clip in clips] == said
    seconds = [sf.info(clip.path).duration for clip in clips]
    assert seconds == pytest.approx([end - start + 0.5 for start, end in times], abs=0.15)
    assert model.adapt(tmp_path / "heard").words == model.words

    with pytest.raises(stentor.OptionError, match="all talk"):
        listen(tmp_path / "all", "--no-reject")
    with pytest.raises(stentor.AudioError, match="cannot be saved in"):
        listen(tmp_path / "heard" / "NOTICE.txt")
    fill_the_disk(monkeypatch)
    with pytest.warns(stentor.StentorWarning, match="No space left"):
        assert listen(tmp_path / "full").out.split() == said
