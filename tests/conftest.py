import fcntl
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile as sf
import typer
from hypothesis import HealthCheck, settings

import stentor
from sounds import LIBRARY, RATE, WORDS, band_noise, machine_noise, say
from stentor._cli import app
from stentor._methods import LIBRARY_METHODS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The files that take longest start first, so that short ones fill the end on every worker.
LONGEST = [
    "real_corpus",
    "manual",
    "review",
    "general",
    "languages",
    "site_learning",
    "network",
    "spelling",
    "microphone",
    "phones",
    "channels",
    "at_scale",
    "training",
    "cli",
    "library",
    "adaptation",
    "live_commands",
]


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and so would every program that a test starts.
    # A handler is not inherited.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    # Workers inherit this. They keep the cores busy, and OpenBLAS's idle threads would spin.
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def once(request, tmp_path_factory):
    """Trains a model on the first worker that asks for it, and hands it to the others."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if hasattr(request.config, "workerinput") else folder

    def trained(name, train):
        # A pickle, because tests hold the model's own file against what training gave.
        path = folder / f"{name}.pickle"
        with path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                path.write_bytes(pickle.dumps(train()._parameters))
        return stentor.Model(pickle.loads(path.read_bytes()))

    return trained


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Six synthetic takes of each word, one folder a word."""
    folder = tmp_path_factory.mktemp("data")
    for word in WORDS:
        (folder / word).mkdir()
        for take in range(6):
            sf.write(
                folder / word / f"voice_{take}.wav", say(word, take) * 0.5**take, RATE, "FLOAT"
            )
    return folder


@pytest.fixture(scope="session")
def noise_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("noise") / "machine.wav"
    sf.write(path, machine_noise(30, seed=1) * 0.05, RATE)
    return path


@pytest.fixture(scope="session")
def clean_model(once, data):
    return once("clean", lambda: stentor.train(data, methods=["vts", "decompose"]))


@pytest.fixture(scope="session")
def model(once, clean_model, noise_file):
    return once("site", lambda: clean_model.add_noise(noise_file))


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "machine.stentor"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def fused_model(once, data, noise_file):
    return once("fused", lambda: stentor.train(data, noise=noise_file, methods="all"))


@pytest.fixture(scope="session")
def fused_file(fused_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "fused.stentor"
    fused_model.save(path)
    return path


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """Synthetic noises in three families: rumbles, hisses and one band between them."""
    folder = tmp_path_factory.mktemp("library")
    for name, band in LIBRARY.items():
        sf.write(folder / f"{name}.wav", band_noise(band, 6, seed=1) * 0.05, RATE)
    return folder


@pytest.fixture(scope="session")
def library_model(once, data, library):
    options = {"noise_library": library, "methods": LIBRARY_METHODS[:3], "clusters": 3}
    return once("library", lambda: stentor.train(data, **options))


@pytest.fixture(scope="session")
def english():
    return stentor.load("builtin:english")


@pytest.fixture
def listener(english, tmp_path):
    """Makes a recogniser of typed English from a grammar's text."""

    def make(grammar, **options):
        (path := tmp_path / "grammar.txt").write_text(grammar)
        return stentor.Recognizer(english, grammar=path, **options)

    return make


@pytest.fixture(scope="session")
def cli():
    def run(*args, stdin=b"", **environment):
        command = [sys.executable, "-m", "stentor", *map(str, args)]
        done = subprocess.run(
            command, input=stdin, capture_output=True, env=os.environ | environment
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr
        assert "panicked" not in done.stderr
        return done

    return run


@pytest.fixture
def command(capsys, monkeypatch, tmp_path_factory):
    """As `cli`, but in this process: it starts at once, can be patched, and raises its errors."""

    def run(*args, stdin=b""):
        (path := tmp_path_factory.mktemp("stdin") / "bytes").write_bytes(stdin)
        capsys.readouterr()
        with path.open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            assert not typer.main.get_command(app).main([*map(str, args)], standalone_mode=False)
        return capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("STENTOR_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "corpus").is_dir():
        pytest.skip("the real corpus is not beside the checkout")
    return folder
