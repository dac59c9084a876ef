"""`listen`, `record`, `grammar` and `recognize --continuous`, and the C example beside them."""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import resample_poly

import voices
from sounds import RATE, WORDS, machine_noise, pcm, say, sentence
from stentor._cli.console import command_line
from stentor._io.blocks import Source
from stentor._io.corpus import read_corpus
from stentor._io.recording import record
from stentor._model.built_in import built_in_files

SAID = ["left", "go", "öffne"]
C_EXAMPLE = Path(__file__).parents[1] / "target" / "release" / "listen"
JSGF = """#JSGF V1.0;
grammar moves;
public <move> = go (left | stop) {where=} {move} | öffne {open};
"""


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture
def heard():
    return sentence(SAID, 10, gap_s=0.9)[0]


def test_listen_answers_while_the_pipe_is_still_open(fused_file, heard):
    command = [
        sys.executable,
        "-m",
        "stentor",
        "listen",
        fused_file,
        "-",
        "--rate",
        "8000",
        "--json",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for piece in (pcm(heard)[:333], pcm(heard)[333:]):
            process.stdin.write(piece)
            process.stdin.flush()
        first = json.loads(process.stdout.readline())
        process.stdin.close()
        assert [first["text"], *(line["text"] for line in lines(process.stdout.read()))] == SAID
    assert first["words"][0]["end"] < first["at"] < 2.2


def test_listen_follows_a_wav_header_and_asks_for_the_rate_without_one(cli, fused_file, heard):
    stereo = resample_poly(heard, 3, 1)[:, None] * [0, 1]
    sf.write(wav := io.BytesIO(), stereo, 3 * RATE, "PCM_24", format="WAVEX")
    done = cli("listen", fused_file, "-", "--rate", RATE, stdin=wav.getvalue())
    assert done.stdout.split() == SAID
    assert "says 24000 Hz, so --rate 8000 is ignored" in done.stderr
    assert cli("listen", fused_file, "-").returncode == 2


def test_continuous_finds_every_command_with_its_intent_and_slots(cli, fused_file, tmp_path):
    (tmp_path / "g.jsgf").write_text(JSGF)
    sf.write(tmp_path / "long.wav", sentence(["go", "left", "öffne", "go", "stop"], 10)[0], RATE)
    done = cli(
        "recognize",
        fused_file,
        tmp_path / "long.wav",
        "--continuous",
        "--json",
        "--grammar",
        tmp_path / "g.jsgf",
    )
    assert [(line["intent"], line["slots"]) for line in lines(done.stdout)] == [
        ("move", {"where": "left"}),
        ("open", {}),
        ("move", {"where": "stop"}),
    ]


def test_grammar_lists_sentences_and_parses_text(cli, model_file, tmp_path):
    (path := tmp_path / "g.jsgf").write_text(JSGF)
    assert sorted(cli("grammar", model_file, path).stdout.splitlines()) == [
        "go left",
        "go stop",
        "öffne",
    ]
    assert json.loads(cli("grammar", model_file, path, "Go left").stdout)["slots"] == {
        "where": "left"
    }
    assert cli("grammar", model_file, path, "left go").returncode == 1
    path.write_text(JSGF.replace("stop", "stopp"))
    assert "line 3, column 28" in cli("grammar", model_file, path).stderr


def test_record_trims_takes_refuses_bad_ones_and_resumes(cli, tmp_path):
    def session(*sounds):
        samples = np.concatenate([np.pad(sound, (RATE, 0)) for sound in (*sounds, np.zeros(1))])
        samples += np.random.default_rng(0).normal(0, 0.001, len(samples))
        args = ("go", "stop", "-", "--rate", RATE, "--takes", 2, "--noise-seconds", 2)
        return cli("record", tmp_path, *args, stdin=pcm(samples))

    first = session(say("go", 0), 30 * say("stop", 0), np.zeros(5 * RATE), say("stop", 1))
    assert first.returncode == 1
    assert "clipped" in first.stderr
    assert "Nothing was heard" in first.stderr
    kept = (tmp_path / "stop" / "me_1.wav").read_bytes()
    assert sf.info(tmp_path / "stop" / "me_1.wav").duration == pytest.approx(
        len(say("stop", 1)) / RATE + 0.5, abs=0.06
    )

    second = session(say("go", 2), say("stop", 2), 0.05 * machine_noise(3, 0))
    assert second.returncode == 0
    assert "take 1" not in second.stderr
    assert (tmp_path / "stop" / "me_1.wav").read_bytes() == kept
    assert [clip.words for clip in read_corpus(tmp_path)] == [
        ("go",),
        ("go",),
        ("stop",),
        ("stop",),
    ]
    assert sf.info(tmp_path / "_noise" / "site.wav").duration == 2


def recorded(folder, samples, speaker="me"):
    """The seconds of each of two takes, and what was said to the speaker."""
    said, source = [], Source(RATE, iter(np.array_split(samples.astype(np.float32), 50)))
    record(source, folder, ["go"], speaker=speaker, takes=2, noise_seconds=0, say=said.append)
    return [sf.info(path).duration for path in sorted(folder.glob(f"go/{speaker}_*"))], said


def two_takes(room):
    samples = np.concatenate([np.pad(say("go", take), RATE) for take in range(2)])
    return samples + np.random.default_rng(0).normal(0, room, len(samples))


@pytest.mark.parametrize(
    ("zeros_s", "room"), [(0.1, 0.003), (0.3, 0.003), (2, 0.003), (7, 0.003), (0.3, 0)]
)
def test_record_finds_the_room_after_leading_zeros_and_behind_a_noise_gate(tmp_path, zeros_s, room):
    seconds, said = recorded(tmp_path, np.pad(two_takes(room), (int(zeros_s * RATE), 0)))
    assert seconds == pytest.approx([len(say("go", n)) / RATE + 0.5 for n in range(2)], abs=0.06)
    assert not [line for line in said if line.startswith("That")]


def test_speakers_with_an_underscore_stay_apart(tmp_path):
    for speaker in ("anna", "anna_k", "anna_m"):
        recorded(tmp_path, two_takes(0.003), speaker)
    speakers = [clip.speaker for clip in read_corpus(tmp_path)]
    assert speakers == ["anna", "anna", "anna_k", "anna_k", "anna_m", "anna_m"]
    (tmp_path / "go/anna_k__1.wav").rename(tmp_path / "go/anna_k_1.wav")
    assert recorded(tmp_path, np.zeros(RATE), "anna_k")[1] == []


def test_a_suggested_command_is_quoted_for_the_systems_shell():
    words = ["train", r"C:\takes", r"my takes\site.wav", "R&D"]
    assert command_line(words, "win32") == r'train C:\takes "my takes\site.wav" "R&D"'
    assert command_line(words, "linux") == r"train 'C:\takes' 'my takes\site.wav' 'R&D'"


needs_c = pytest.mark.skipif(not C_EXAMPLE.exists(), reason="`make c` builds the C example")


@needs_c
@pytest.mark.parametrize("example", ["listen", "listen-shared"])
def test_the_c_example_agrees_with_python(cli, fused_file, heard, tmp_path, example):
    (tmp_path / "g.txt").write_text(grammar := "\n".join(WORDS))
    ours = subprocess.run(
        [C_EXAMPLE.with_name(example), fused_file, "8000", grammar],
        input=pcm(heard),
        capture_output=True,
    )
    python = cli(
        "listen",
        fused_file,
        "-",
        "--rate",
        RATE,
        "--json",
        "--grammar",
        tmp_path / "g.txt",
        stdin=pcm(heard),
    )
    # The clock and the saving of clips are the host's, so the engine's results lack them.
    theirs = lines(python.stdout)
    assert all(line.pop("time") and not line.pop("clips") for line in theirs)
    assert lines(ours.stdout) == theirs
    assert [line["text"] for line in lines(ours.stdout)] == SAID


@needs_c
def test_the_c_example_passes_over_skip_words():
    audio = pcm(voices.scene("start the, um, pump please"))
    command = [C_EXAMPLE, built_in_files()["english"], str(voices.RATE), voices.VALVES]
    heard = lines(subprocess.run(command, input=audio, capture_output=True).stdout)
    assert [line["text"] for line in heard] == ["start the pump"]


@needs_c
def test_the_c_example_gets_error_codes_with_messages(fused_file):
    for args, message in [
        (["missing.stentor", "8000"], "error 2: missing.stentor"),
        ([fused_file, "8000", "stopp"], "error 3: line 1"),
        ([fused_file, "5"], "error 4: a rate of 5 Hz"),
    ]:
        done = subprocess.run([C_EXAMPLE, *args], input="", capture_output=True, text=True)
        assert (done.returncode, done.stderr[: len(message)]) == (1, message)


@needs_c
@pytest.mark.skipif(not shutil.which("valgrind"), reason="valgrind is not installed")
def test_the_c_example_is_clean_under_valgrind(fused_file, heard):
    valgrind = [
        "valgrind",
        "-q",
        "--error-exitcode=9",
        "--leak-check=full",
        "--errors-for-leak-kinds=definite,indirect",
    ]
    done = subprocess.run(
        [*valgrind, C_EXAMPLE, fused_file, "8000"], input=pcm(heard), capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert [line["text"] for line in lines(done.stdout)] == SAID
