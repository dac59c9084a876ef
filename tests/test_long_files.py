"""Recordings that are too long to hold, or to wait for."""

import json
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile as sf

import stentor
from sounds import RATE, sentence
from stentor._cli.results import Writer
from stentor._executors import streams_in_order
from stentor._io import audio, blocks
from test_pipes import wav


def sparse(path, hours):
    """A command, and then digital silence that takes no room on the disk."""
    said = np.round(sentence(["go"], 20, gap_s=1)[0] * 2**15).astype("<i2").tobytes()
    with path.open("wb") as file:
        file.write(wav(said, size := round(hours * 3600 * RATE) * 2, rate=RATE))
        file.truncate(44 + size)
    return path


@pytest.fixture
def peak_mb():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()


def test_a_long_file_is_never_held_whole(model, tmp_path, peak_mb):
    path = sparse(tmp_path / "a.wav", 0.15)  # 16 MB as floats
    (result,) = stentor.Recognizer(model, method="plain").find_commands(path)
    assert result.text == "go"
    assert peak_mb() < 5


def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path, peak_mb):
    with pytest.raises(stentor.AudioError, match=r"a\.wav: holds over .* --continuous"):
        audio.read_audio(sparse(tmp_path / "a.wav", 38))
    assert peak_mb() < 50


@pytest.mark.parametrize("copies", [1, 3])
def test_continuous_prints_as_it_goes_and_ends_at_ctrl_c(model_file, tmp_path, copies):
    paths = [sparse(tmp_path / "a.wav", 70)] * copies
    command = [sys.executable, "-m", "stentor", "recognize", model_file, *paths, "--continuous"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--threads", "2"], **pipes) as process:
        try:
            assert process.stdout.readline().endswith(" s: go\n")
            assert process.stderr.readline().endswith(" of 252000\n")
            process.send_signal(signal.SIGINT)
            assert process.wait(10) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


def test_continuous_keeps_the_order_of_files_and_a_bad_one_costs_no_other(
    cli, model_file, tmp_path
):
    for name, words in {"a": ["go", "left", "stop"], "c": ["stop"]}.items():
        sf.write(tmp_path / f"{name}.wav", sentence(words, 20, gap_s=0.9)[0], RATE)
    paths = [tmp_path / f"{name}.wav" for name in "abcacb"]
    options = "--continuous", "--json", "--threads", 2, "--labels", tmp_path
    done = cli("recognize", model_file, *paths, *options)
    heard = [json.loads(line)["text"] or "-" for line in done.stdout.splitlines()]
    assert (done.returncode, " ".join(heard)) == (1, "go left stop - stop go left stop stop -")
    assert (tmp_path / "a.txt").read_text().split()[2::3] == ["go", "left", "stop"]


def test_work_ahead_waits_for_its_turn():
    made = []

    def endless(item):
        while True:
            made.append(item)
            yield [item]

    streams = streams_in_order(endless, "ab", 2)
    assert all(item == "a" for item, _ in zip(next(streams), range(20_000), strict=False))
    streams.close()
    assert 0 < made.count("b") < 2000


def test_running_out_of_memory_costs_that_file_alone(model, tmp_path, monkeypatch, capsys):
    sf.write(small := tmp_path / "small.wav", sentence(["go"], 20)[0], RATE)
    large, check = sparse(tmp_path / "large.wav", 0.01), blocks.check_values

    def within_memory(frames, name):
        return check(frames, name) if len(frames) < 5 * RATE else np.empty(2**60, np.uint8)

    monkeypatch.setattr(blocks, "check_values", within_memory)
    recognizer = stentor.Recognizer(model)
    error, result = recognizer.recognize_files([large, small])
    assert ("large.wav: does not fit in memory" in str(error), result.text) == (True, "go")

    writer = Writer([], as_json=False, ctm=False, labels=None, lattices=None)
    for results in streams_in_order(recognizer._commands, [large, small], 2):
        writer.write("heard", results)
    printed = capsys.readouterr()
    assert ("does not fit in memory" in printed.err, printed.out[-4:]) == (True, " go\n")
