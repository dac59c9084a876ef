"""Trains the voice detector, which keeps a stream asleep in clatter and steers an array's beam.

It is built into the engine, and saved models that sleep by it rely on it staying as it is.
"""

import argparse
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

import stentor
from detector.scenes import SparseScenes
from large.options import add_sources, sources_in
from large.recipe import scenes_of
from stentor import _core
from stentor._cli.console import logged_progress
from stentor._model.built_in import general_model
from stentor._model.parameters import PAUSE, Network
from stentor._model.parts import pack
from stentor._signal.features import FeatureSettings
from stentor._training.checkpoints import Checkpoints
from stentor._training.general import network
from stentor._training.general.scenes import Scenes
from stentor._training.network import tdnn
from stentor._training.network.descent import Schedule
from stentor._types import Progress

_FILE = Path(__file__).parents[2] / "rust/core/data/detector.bin"
_WIDTH, _DILATIONS, _STRIDE, _DELAY_STEPS = 48, (1, 2, 4, 6), 4, 3
_FRAMES = 200 * _STRIDE
_EPOCHS, _RATE = 20, 0.004


@dataclass(frozen=True)
class Detector:
    features: FeatureSettings
    network: Network  # its classes are the pause and speech
    eight_bit: list[str] = field(default_factory=lambda: ["network"])


def train(
    scenes: tuple[Scenes, Scenes], hours: float, work: Checkpoints, progress: Progress
) -> Detector:
    features, rng = general_model().features, np.random.default_rng(0)
    sparse = [SparseScenes(own, scenes[1]) for own in scenes]
    count = max(round(3600 * hours * features.frames_per_second / _FRAMES), 1)
    drawn = []
    for number in range(count):
        drawn.append(sparse[number % 2].batch(1, _FRAMES, rng))
        progress("Making scenes", number + 1, count)
    log_mel, states, bands = map(np.concatenate, zip(*drawn, strict=True))
    states = (states != PAUSE).astype(np.int64)

    def batches(size: int, _: int, rng: np.random.Generator) -> network.Batch:
        rows = rng.integers(count, size=size)
        targets = states[rows].reshape(size, -1, _STRIDE)
        shares = np.ones(targets.shape, np.float32)
        return network.Batch(log_mel[rows], states[rows], bands[rows], targets, shares)

    layer = partial(tdnn.initial_layer, rng=rng)
    layers = [layer(1, 1, 2 * _STRIDE * features.bands, _WIDTH, 1.4)]
    layers += [layer(3, own, _WIDTH, _WIDTH, 0.6, skip=1) for own in _DILATIONS]
    layers += [layer(1, 1, _WIDTH, 2, 0.1)]
    start = Network(layers, _DELAY_STEPS, tdnn.MEMORY_FRAMES, np.zeros(2, np.float32), _STRIDE)
    schedule = Schedule(max(_EPOCHS * count // 28, 1), _RATE)
    trained = network.train_network(start, batches, schedule, 0, work, progress)
    return Detector(features, replace(trained, hears_narrow=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser)
    parser.add_argument("--hours", type=float, default=14, help="of scenes to learn from")
    parser.add_argument("--output", type=Path, default=_FILE, help="the file to write")
    own = parser.parse_args()
    try:
        with logged_progress() as progress:
            scenes = scenes_of(
                sources := sources_in(own), own.work, np.random.default_rng(0), progress
            )
            kept = Checkpoints(own.work).of("detector", [sources, own.hours])
            _core.write_parts(own.output, *pack(train(scenes, own.hours, kept, progress)))
    except stentor.StentorError as error:
        parser.exit(1, f"error: {error}\n")
    print(f"Wrote {own.output}")


if __name__ == "__main__":
    main()
