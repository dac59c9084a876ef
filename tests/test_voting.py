import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stentor
from stentor import _core
from stentor._io.ctm import read_ctm, rover


def voted(sentences):
    return [sentences[voters[0][0]][voters[0][1]] for voters in _core.vote(sentences)]


def write_ctm(path, recordings):
    lines = (
        f"r{index:03} 1 {start:.2f} 0.2 {word} 0.5\n"
        for index, words in enumerate(recordings)
        for word, start in words
    )
    path.write_text("".join(lines))
    return path


def test_a_vote_mends_errors_that_no_two_share():
    assert voted([[1, 9, 3, 4], [1, 2, 3], [8, 1, 2, 3, 4]]) == [1, 2, 3, 4]


@given(st.lists(st.integers(0, 4), max_size=8), st.lists(st.integers(0, 4), max_size=8))
def test_two_beat_one_and_the_first_wins_a_tie(first, second):
    assert voted([first, first, second]) == voted([first, second]) == first


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk")
def test_the_vote_agrees_with_nist_but_for_ties(tmp_path):
    rng, wrong = np.random.default_rng(0), iter(range(100, 10**6))

    def garbled(count):
        for place in range(count):
            chance = rng.random()
            if chance > 0.1 or place == 0:
                yield f"w{place}" if chance < 0.85 else f"x{place}{rng.integers(2)}", 0.5 * place
            if rng.random() < 0.08:
                yield f"y{next(wrong)}", 0.5 * place + 0.25

    paths = [write_ctm(tmp_path / f"{n}.ctm", [garbled(8) for _ in range(100)]) for n in range(5)]
    inputs = [argument for path in paths for argument in ("-h", path, "ctm")]
    command = [
        "sctk",
        "rover",
        *inputs,
        "-o",
        tmp_path / "nist",
        "-m",
        "meth1",
        "-a",
        "1",
        "-c",
        "0",
    ]
    subprocess.run(command, check=True, capture_output=True)

    # Tied votes concern the words with no majority. Alignments tie too,
    # which moves a few others.
    ours, theirs = list(rover(paths)), {(e.recording, e.word) for e in read_ctm(tmp_path / "nist")}
    sure = {(entry.recording, entry.word) for entry in ours if entry.confidence > 0.5}
    assert len(sure) > 600
    assert len(sure - theirs) <= 2
    assert len(theirs ^ {(entry.recording, entry.word) for entry in ours}) < 0.05 * len(theirs)


def test_files_are_voted_recording_by_recording(cli, tmp_path):
    (tmp_path / "a").write_text(";; ours\nb A 5.0 0.4 stop 0.9\na 1 0.1 0.2 Go\na 1 9 1 left\n")
    (tmp_path / "b").write_text("a 1 0.3 0.4 go\na 1 1 0.1 @\nb A 5.2 0.4 top\n")
    (tmp_path / "c").write_text("b A 5.0 0.2 top\n")
    done = cli("rover", *(tmp_path / name for name in "abc"))
    assert done.stdout == "a 1 0.200 0.300 Go 0.667\nb A 5.100 0.300 top 0.667\n"
    assert not done.stderr
    (tmp_path / "c").write_text("b 1 5.0 0.2 top\n")
    with pytest.warns(stentor.StentorWarning, match="c: shares no recording"):
        list(rover([tmp_path / name for name in "abc"]))
    (tmp_path / "c").write_text("\nb A 5,0 0,2 top\n")
    with pytest.raises(stentor.DataError, match="c, line 2"):
        list(rover([tmp_path / "a", tmp_path / "c"]))
