"""Real speech gives the same words on each port as on this machine, by the `listen` example."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from stentor._model import large

ROOT = Path(__file__).parents[1]
CORPUS = Path(os.environ.get("STENTOR_SHARED", ROOT.parent / "shared")) / "corpus"
MODELS = ROOT / "python/stentor/models"
RATE = 16_000
NATIVE = [ROOT / "target/release/listen"]
PORTS = {
    "arm": [*shlex.split(os.environ.get("QEMU", "qemu-aarch64")), ROOT / "target/arm/listen"],
    "wasm": ["node", ROOT / "target/site/stentor/listen.js"],
}


def in_kitchen(paths, snr_db):
    """The clips at one level, a second apart, after two seconds of the noise alone."""
    assert paths, f"this check needs the corpus in {CORPUS}; set STENTOR_SHARED"
    clips = [sf.read(path)[0] for path in paths]
    spaced = [np.pad(clip / clip.std(), (0, RATE)) for clip in clips]
    speech = np.concatenate([np.zeros(2 * RATE), *spaced])
    noise = np.resize(sf.read(CORPUS / "noise/sites/kitchen/test.flac")[0], len(speech))
    mixed = speech + noise / noise.std() * 10 ** (-snr_db / 20)
    return mixed / np.abs(mixed).max()


def commands():
    words = sorted(CORPUS.glob("commands/test/*"))
    clips = [sorted(word.iterdir())[take] for take in (0, 40) for word in words]
    return "commands", None, in_kitchen(clips, 15), RATE, 12


def orders():
    clips = sorted(CORPUS.glob("orders/dev/*.opus"))[:4]
    talk = sorted(CORPUS.glob("talk/dev/english/*.opus"))[:1]
    audio = in_kitchen(clips + talk, 15)[: 45 * RATE]
    return "english", (CORPUS / "orders/orders.jsgf").read_text(), audio, RATE, 3


def resampled():
    """At a browser's usual rate."""
    audio = in_kitchen(sorted(CORPUS.glob("orders/dev/*.opus"))[4:5], 20)
    audio = np.fft.irfft(np.fft.rfft(audio), 3 * len(audio)) * 3
    return "english", (CORPUS / "orders/orders.jsgf").read_text(), audio, 3 * RATE, 1


def second_pass():
    large.download("english-large", None)
    audio = in_kitchen(sorted(CORPUS.glob("orders/dev/*.opus"))[:2], 15)
    model = large.cached_file("english-large").with_suffix("")
    return model, (CORPUS / "orders/orders.jsgf").read_text(), audio, RATE, 2


def listen(program, model, grammar, audio, rate):
    command = [*program, MODELS / f"{model}.stentor", str(rate), *filter(None, [grammar])]
    samples = np.round(audio * 16_000).astype("<i2").tobytes()
    lines = subprocess.run(command, input=samples, stdout=subprocess.PIPE, check=True).stdout
    return [json.loads(line) for line in lines.splitlines()]


@pytest.mark.parametrize("case", [commands, orders, resampled, second_pass])
@pytest.mark.parametrize("port", PORTS)
def test_a_port_hears_what_this_machine_does(port, case):
    *given, least_accepted = case()
    ours, theirs = listen(NATIVE, *given), listen(PORTS[port], *given)
    assert sum(bool(result["text"]) for result in ours) >= least_accepted

    def verdicts(results):
        return [[result[key] for key in ("text", "rejected", "slots")] for result in results]

    def of_words(results, *keys):
        return [word[key] for result in results for word in result["words"] for key in keys]

    assert verdicts(theirs) == verdicts(ours)
    for keys, tolerance in [(("start", "end"), 0.021), (("confidence",), 0.02)]:
        assert of_words(theirs, *keys) == pytest.approx(of_words(ours, *keys), abs=tolerance)
