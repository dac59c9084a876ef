import json

import pytest
import soundfile as sf

from sounds import RATE, sentence


@pytest.fixture
def heard(tmp_path):
    sf.write(tmp_path / "heard.wav", sentence(["öffne", "left"], 8)[0], RATE)
    return tmp_path / "heard.wav"


def test_train_add_noise_and_recognize_do_the_job(cli, data, noise_file, heard, tmp_path):
    words, site = tmp_path / "words.stentor", tmp_path / "site.stentor"
    for args in (
        ("train", data, "--for", "vts", "-o", words),
        ("add-noise", words, noise_file, "-o", site),
    ):
        done = cli(*args)
        assert (done.returncode, done.stdout) == (0, "")
    assert cli("recognize", site, heard).stdout == f"{heard}: öffne left\n"
    result = json.loads(cli("recognize", site, heard, "--json").stdout)
    assert (result["audio"], result["text"]) == (str(heard), "öffne left")
    assert all(word["start"] < word["end"] for word in result["words"])


def test_one_bad_file_does_not_lose_the_others(cli, model_file, heard, tmp_path):
    (tmp_path / "empty.wav").touch()
    paths = [heard, tmp_path / "empty.wav", tmp_path / "missing.wav", heard]
    done = cli("recognize", model_file, *paths, "--json")
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 1
    assert [result["text"] for result in results] == ["öffne left", "", "", "öffne left"]
    assert ["error" in result for result in results] == [False, True, True, False]
    assert "empty.wav" in done.stderr
    assert "missing.wav" in done.stderr


def test_bad_input_exits_with_1_and_bad_usage_with_2(cli, model_file, data, heard, tmp_path):
    for code, message, *args in [
        (1, "not a Stentor model", "recognize", heard, heard),
        (1, "nowhere", "train", tmp_path / "nowhere", "-o", tmp_path / "m"),
        (1, "cannot write", "train", data, "-o", tmp_path / "nowhere" / "m"),
        (2, "choose one of", "recognize", model_file, heard, "--method", "magic"),
        (2, "--threads", "recognize", model_file, heard, "--threads", "0"),
    ]:
        done = cli(*args)
        assert (done.returncode, done.stdout) == (code, "")
        assert message in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "record",
        "train",
        "add-noise",
        "adapt",
        "train-general",
        "add-words",
        "lm",
        "rover",
        "evaluate",
        "mix",
        "listen",
        "grammar",
        "recognize",
        "separate",
        "inspect",
        "demo",
    ],
)
def test_help_gives_an_example(cli, command):
    assert f"  stentor {command}" in cli(command, "--help").stdout
