"""Weeks of listening: faults of the input and of the host, and changes while it runs."""

import json
import multiprocessing
import os
import pickle
import signal
import stat
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

import stentor
from sounds import WORDS, pcm
from stentor._runtime.health import Health
from voices import RATE, scene

HISS = np.random.default_rng(0).normal(0, 0.01, RATE).astype(np.float32)
TIME = np.arange(RATE) / RATE


@pytest.mark.parametrize(
    ("fault", "second"),
    [
        ("dead", np.zeros(RATE)),
        ("dead", np.full(RATE, 0.2)),
        ("hum", 0.1 * np.sin(2 * np.pi * 50 * TIME) + 0.03 * np.sin(2 * np.pi * 150 * TIME)),
        ("hum", 0.001 * np.sin(2 * np.pi * 60 * TIME)),
        ("clipping", np.clip(np.repeat(HISS[::4], 4), -0.01, 0.01)),
        ("noise", 10 * HISS),
    ],
)
def test_a_fault_of_the_input_is_told_once_and_again_when_it_is_over(fault, second):
    health = Health(RATE, [-40, -41])
    with warnings.catch_warnings(record=True, action="always") as told:
        for samples, faults, count in [(HISS, [], 0), (second, [fault], 1), (HISS, [], 2)]:
            health.hear(np.tile(samples, 130).astype(np.float32))
            assert (health.faults, len(told)) == (faults, count)


def test_a_stream_swaps_its_recogniser_only_between_utterances(listener):
    stream, audio = (
        listener("start the pump").stream(RATE),
        scene("start the pump", 1.5, "move left"),
    )
    results = stream.feed(audio[: 2 * RATE])
    stream.set_recognizer(listener("move left"))
    results += stream.feed(audio[2 * RATE :]) + stream.finish()
    assert [own.text for own in results] == ["start the pump", "move left"]
    metrics = stream.metrics
    assert (metrics.results, metrics.audio_s) == ({"command": 2}, len(audio) / RATE)
    assert all(datetime.fromisoformat(own.time).tzinfo for own in results)


@contextmanager
def listening(grammar, *flags, **pipes):
    command = [sys.executable, "-m", "stentor", "listen", "builtin:english", "-", "--json"]
    command += ["--rate", str(RATE), "--grammar", grammar, *flags]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | pipes
    with subprocess.Popen(command, bufsize=0, **pipes) as process:

        def hear(*parts):
            """The first command."""
            process.stdin.write(pcm(scene(*parts)))
            return next(filter(None, (json.loads(line)["text"] for line in process.stdout)))

        try:
            yield process, hear
        finally:
            process.kill()


def test_listen_reloads_obeys_its_control_input_and_offers_its_figures(tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("start the pump")
    flags = "--metrics", "0", "--control", tmp_path / "control"
    with listening(grammar, *flags) as (process, hear):
        url = process.stderr.readline().split()[-1].decode()
        assert hear("start the pump") == "start the pump"
        for text, logged in [
            ("[a]\nmove left\n[b]\nclose the valve", b"Reloaded"),
            ("<a> = ;", b"old"),
        ]:
            grammar.write_text(text)
            process.send_signal(signal.SIGHUP)
            assert logged in process.stderr.readline()
            assert hear("move left") == "move left"
        (tmp_path / "control").write_text("context b\nsing\n")
        assert b"no instruction" in process.stderr.readline()
        assert hear("move left", 2.0, "close the valve") == "close the valve"
        page = build_opener(ProxyHandler({})).open(url).read().decode()
        assert url.startswith("http://127.0.0.1:") and '{reason="command"} 4.0' in page
        process.terminate()
        assert process.wait(30) == 0 and not (tmp_path / "control").exists()


def test_the_control_input_is_there_before_any_audio(tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("[a]\nmove left\n[b]\nclose the valve")
    with listening(grammar, "--control", control := tmp_path / "control") as (process, hear):
        deadline = time.monotonic() + 60
        while not control.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert control.is_fifo()
        control.write_text("context b\nsing\n")
        process.stdin.write(pcm(scene(1.0)))
        assert b"no instruction" in process.stderr.readline()
        assert hear("move left", 2.0, "close the valve") == "close the valve"


def test_listen_outlasts_a_full_log_and_ends_quietly_without_a_reader(tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("Commands:\nstart the pump")
    with open("/dev/full", "wb") as full, listening(grammar, stderr=full) as (_, hear):  # noqa: PTH123
        assert hear("start the pump") == "start the pump"
    with listening(grammar) as (process, _):
        process.stdout.close()
        process.stdin.write(pcm(scene("start the pump")))
        process.stdin.close()
        log = process.stderr.read()
        assert b"heading" in log and b"Traceback" not in log


def test_an_output_that_is_an_input_is_refused(command, model_file, noise_file, data, tmp_path):
    (link := tmp_path / "link.stentor").symlink_to(noise_file)
    take = next(data.rglob("*.wav"))
    for name, given, output in [("add-noise", noise_file, link), ("adapt", data, take)]:
        before = output.read_bytes()
        with pytest.raises(stentor.StentorError, match="would be lost"):
            command(name, model_file, given, "-o", output)
        assert output.read_bytes() == before


def test_writing_over_a_model_keeps_its_mode_and_the_link_to_it(model, tmp_path):
    (file := tmp_path / "a.stentor").touch(0o600)
    (link := tmp_path / "current.stentor").symlink_to(file.name)
    model.save(link)
    assert link.is_symlink() and stat.S_IMODE(file.stat().st_mode) == 0o600
    assert stentor.load(file).words == model.words


def test_models_are_pickled_told_apart_and_say_what_they_were_adapted_to(
    command, clean_model, model, noise_file, tmp_path
):
    def inspected(own):
        own.save(tmp_path / "own.stentor")
        return json.loads(command("inspect", tmp_path / "own.stentor", "--json").out)

    found = inspected(model)
    assert found == inspected(pickle.loads(pickle.dumps(model)))
    assert found["id"] != inspected(clean_model)["id"]
    assert noise_file.name in json.dumps(found["adapted_to"])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_training_in_forked_workers_ends(clean_model, noise_file, data):
    clean_model.add_noise(noise_file)  # starts the threads that a fork would lack
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert {*stentor.train(data, methods=["vts"], executor=pool).words} == {*WORDS}


def test_an_argument_that_is_not_utf8_gets_a_plain_error(cli, model_file):
    done = cli("listen", model_file, "-", "--rate", RATE, "--wake", os.fsdecode(b"h\xe9"))
    assert done.returncode and "UTF-8" in done.stderr
