"""The examples of the README and the manual, run on synthetic recordings."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import typer

from sounds import RATE, WORDS, sentence
from stentor._cli import app
from stentor._training.network import trainer
from stentor._training.speech import noisy_sets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture
def desk(page, data, noise_file, library, fused_file, tmp_path, monkeypatch):
    """A folder with the files that the examples name. Training is cut short."""
    monkeypatch.chdir(tmp_path)
    # Only the examples in Python have to hear a word.
    updates = 120 if "```python" in page.read_text() else 10
    monkeypatch.setattr(trainer, "_UPDATES", (updates, updates))
    monkeypatch.setattr(trainer, "_TUNING_UPDATES", 5)
    monkeypatch.setattr(noisy_sets, "_FRAMES", (4000, 4000))
    for name in ("commands", "test", "anna", "recordings"):
        shutil.copytree(data, name)
    shutil.copytree(library, "noises")
    shutil.copytree(ROOT / "examples", "examples")
    Path("commands/_noise").mkdir()
    for name in ("workshop", "kitchen", "pump", "alarm", "commands/_noise/site"):
        shutil.copy(noise_file, f"{name}.wav")
    for name in ("site", "words"):
        shutil.copy(fused_file, f"{name}.stentor")
    for name in ("ours", "theirs", "third"):
        shutil.copy(ROOT / "tests/data/heard.ctm", f"{name}.ctm")
    for name in ("commands.txt", "sentences.txt"):
        Path(name).write_text("\n".join(WORDS))
    for name in ("english.dic", "more.dic"):
        Path(name).write_text("\n".join(f"{word} {' '.join(word)}" for word in WORDS))
    rows = (f"{path}\t{path.parent.name}\n" for path in Path("test").glob("*/*"))
    Path("takes.tsv").write_text("audio\ttext\n" + "".join(rows))
    shutil.copytree(data, "heard")
    samples, times = sentence(["stop", "go"], 20, gap_s=1.5)
    sf.write("shift.flac", samples, RATE)
    Path("shift.txt").write_text("{}\t{}\tstop\n{}\t{}\tgo".format(*times[0], *times[1]))
    sf.write("heard.wav", sentence(["stop"], 10)[0], RATE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, desk, capsys):
    text, command = page.read_text(), typer.main.get_command(app)
    for line in re.findall(r"^    stentor (.*?)(?: > .*)?$", text, re.M):
        name, *arguments = shlex.split(line, comments=True)
        # Those that need a microphone, a download or a cluster are only parsed here.
        if name in ("record", "listen", "serve", "review", "download", "check") or {
            "--scheduler",
            "MODEL",
            "builtin:multilingual",
        } & {*arguments}:
            command.commands[name].make_context(name, arguments)
        else:
            assert not command.main([name, *arguments], standalone_mode=False), line

    capsys.readouterr()
    samples = sentence(["left"], 10, rate=44_100, gap_s=1)[0]
    if code := "\n".join(re.findall(r"```python\n(.*?)```", text, re.S)):
        exec(code, {"samples": samples, "chunks": np.array_split(samples, 9)})
        assert "stop" in capsys.readouterr().out.splitlines()

    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", text):
        path = page.parent / (target or page.name)
        assert path.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower()


@pytest.mark.release
def test_the_demo_beats_the_recogniser_without_a_noise_model(cli):
    done = cli("demo")
    rows = np.array(re.findall(r"(\d+) of 24\D+(\d+) of 24", done.stdout), int)
    (_, typed), (plain, ours) = rows.reshape(2, 3, 2).sum(axis=1)
    assert done.stdout.index("Typed") < done.stdout.index("Recorded")
    assert typed >= 60
    assert ours >= 60
    assert plain < ours - 20
    assert "ynthetic" in done.stdout
