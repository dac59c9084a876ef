import re
import shutil
from pathlib import Path

import numpy as np
import soundfile as sf

from sounds import RATE, WORDS, sentence


def test_the_python_page_runs(data, noise_file, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
    monkeypatch.chdir(tmp_path)
    shutil.copytree(data, "commands")
    for name in ("workshop.wav", "kitchen.wav"):
        shutil.copy(noise_file, name)
    Path("commands.txt").write_text("\n".join(WORDS))
    sf.write("heard.wav", sentence(["stop"], 10)[0], RATE)
    samples = sentence(["left"], 10, rate=44_100, gap_s=1)[0]
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", page, re.S)),
        {"samples": samples, "chunks": np.array_split(samples, 9)},
    )
    printed = capsys.readouterr().out.splitlines()
    assert printed.count("stop") == 2
    assert printed[-1] == "left None {}"


def test_the_demo_beats_the_recogniser_without_a_noise_model(cli):
    done = cli("demo")
    plain, ours = np.array(re.findall(r"(\d+) of 24\D+(\d+) of 24", done.stdout), int).sum(axis=0)
    assert ours >= 60
    assert plain < ours - 20
    assert "ynthetic" in done.stdout
