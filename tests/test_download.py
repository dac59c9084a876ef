"""`stentor download`: with a tiny file in the place of Whisper's, and once with the real one."""

import hashlib
import json
import sys
import warnings

import numpy as np
import pytest
from safetensors.numpy import save_file

import stentor
from stentor._io.audio import read_audio
from stentor._model import large, whisper
from stentor._model.built_in import DOWNLOADED, general_model
from stentor._signal.encoder_input import RATE, log_mel
from stentor._signal.mixing import Noise, mix
from stentor._training.encoder.trainer import initial_adapters
from stentor.reference.encoder import embeddings, log_posteriors

LARGE = "builtin:english-large"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(large, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """A folder with a random model in the publisher's layout. The package has its adapters."""
    rng, shapes = np.random.default_rng(0), {"conv1": (64, 8, 3), "conv2": (64, 64, 3)}
    shapes |= {f"layers.0.self_attn.{own}_proj": (64, 64) for own in ("q", "k", "v", "out")}
    shapes |= {"layers.0.fc1": (96, 64), "layers.0.fc2": (64, 96), "layer_norm": (64,)}
    shapes |= {f"layers.0.{own}_layer_norm": (64,) for own in ("self_attn", "final")}
    tensors = {
        f"model.encoder.{name}.{part}": rng.standard_normal(size, np.float32) / 8
        for name, shape in shapes.items()
        for part, size in (("weight", shape), ("bias", shape[:1]))
    }
    (folder := tmp_path / "copy").mkdir()
    save_file(tensors, path := folder / whisper.FILE)
    monkeypatch.setattr(whisper, "SHA256", hashlib.sha256(path.read_bytes()).hexdigest())
    monkeypatch.setitem(DOWNLOADED, "english-large", tmp_path / "adapters")
    ship(whisper.read_trunk(path), seed=0)
    return folder


def ship(base, seed):
    model, rng = general_model(), np.random.default_rng(seed)
    adapters = initial_adapters(base, 1, 4, len(model.stay), rng)
    large.Addition(adapters, 0.5, model.fusion, model.verifier["phones"]).save(
        DOWNLOADED["english-large"]
    )


def test_without_the_download_the_error_names_the_command():
    with pytest.raises(stentor.ModelError, match="run `stentor download english-large`"):
        stentor.load(LARGE)


def test_it_writes_one_model_and_a_second_run_does_nothing(command, copy, cache):
    assert "is ready" in command("download", "english-large", "--from", copy).err
    (path,) = cache.iterdir()
    (copy / whisper.FILE).unlink()
    written = path.stat().st_mtime_ns
    assert "is up to date" in command("download", "english-large").err
    assert path.stat().st_mtime_ns == written
    assert "Encoder" in command("inspect", LARGE).out


def test_a_stale_or_damaged_one_is_told_and_joined_anew(command, copy, cache):
    large.download("english-large", copy)
    ship(whisper.read_trunk(copy / whisper.FILE), seed=1)
    with pytest.warns(stentor.StentorWarning, match="run `stentor download english-large` again"):
        stentor.load(LARGE)
    assert large.download("english-large", copy)
    large.cached_file("english-large").write_bytes(b"cut short")
    assert large.download("english-large", copy)
    with warnings.catch_warnings(action="error"):
        stentor.load(LARGE)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "is damaged, or of another model"),
        (lambda path: path.unlink(), "cannot be read"),
    ],
)
def test_a_wrong_file_is_refused_and_leaves_nothing(copy, cache, spoil, cause):
    spoil(copy / whisper.FILE)
    with pytest.raises(stentor.ModelError, match=f"{whisper.FILE}: {cause}"):
        large.download("english-large", copy)
    assert not cache.exists()


def test_a_hub_that_fails_or_a_missing_extra_names_the_remedy(copy, cache, monkeypatch):
    def refuse(*_, **__):
        raise ConnectionError("no route.")

    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    with pytest.raises(stentor.ModelError, match=r"\(no route\).*--from"):
        large.download("english-large", None)
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(stentor.OptionError, match="the extra `download`"):
        large.download("english-large", None)
    assert not cache.exists()


def test_another_name_is_refused(command):
    with pytest.raises(stentor.OptionError, match="choose english-large"):
        command("download", "english")


def test_the_real_one_hears_real_orders_in_a_kitchen(shared, english):
    large.download("english-large", None)
    assert large.cached_file("english-large").stat().st_size < 20_000_000
    model, orders = stentor.load(LARGE), shared / "corpus" / "orders"
    slots = json.loads((orders / "dev" / "slots.json").read_text())
    kitchen = Noise(shared / "corpus" / "noise" / "sites" / "kitchen" / "sample.flac")
    paths, rng = sorted((orders / "dev").glob("*.opus"))[::3], np.random.default_rng(0)
    noisy = [mix(*read_audio(path), kitchen, 8, 0, rng) for path in paths]

    def failures(model, recordings):
        recognizer = stentor.Recognizer(model, grammar=orders / "orders.jsgf", reject=False)
        heard = (recognizer.recognize(samples, RATE).slots for samples in recordings)
        return sum(own != slots[path.stem] for own, path in zip(heard, paths, strict=True))

    assert failures(model, [read_audio(path)[0] for path in paths]) <= 2
    assert failures(model, noisy) <= 0.7 * failures(english, noisy)
    in_floats = log_posteriors(model._parameters.second_pass.encoder, noisy[0][: 5 * RATE])
    in_bytes = model._engine.encode(noisy[0][: 5 * RATE])
    assert np.abs(np.exp(in_floats) - np.exp(in_bytes)).sum(axis=1).mean() < 0.15


@pytest.mark.release
def test_the_input_and_the_trunk_equal_the_publishers(shared):
    transformers = pytest.importorskip("transformers")
    torch = pytest.importorskip("torch")
    path = min((shared / "corpus" / "orders" / "dev").glob("*.opus"))
    samples = np.resize(read_audio(path)[0], 30 * RATE)
    theirs = transformers.WhisperFeatureExtractor()(samples, sampling_rate=RATE).input_features[0].T
    # Its frames are centred on the hops, and it keeps the level.
    ours = log_mel(np.pad(samples, (200, 0)), 80)[: len(theirs)]
    np.testing.assert_allclose(ours[2:-2], (theirs - theirs.max() + 1.25)[2:-2], atol=1e-3)

    model = transformers.WhisperModel.from_pretrained(whisper.REPOSITORY, revision=whisper.REVISION)
    with torch.no_grad():
        right = model.encoder(torch.from_numpy(theirs.T[None])).last_hidden_state[0].numpy()
    found = embeddings(whisper.read_trunk(whisper.from_hub()), theirs.astype(float))
    assert np.abs(found - right).mean() < 2e-3 * np.abs(right).mean()
