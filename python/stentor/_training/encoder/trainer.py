"""The adapters, and how they learn from endless scenes."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from stentor._errors import OptionError
from stentor._model.encoder import PRODUCTS, Adapters, Dense, Head, LowRank, Trunk
from stentor._signal.encoder_input import HOP, RATE, STRIDE, log_mel
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.mmi import Mmi
from stentor._training.general.scenes import Scenes
from stentor._training.network.descent import Descent, Optimiser, Schedule, Step
from stentor._types import Floats, Ints, Progress

_BATCH_FRAMES = 2400
_SCENE_FRAMES = (150, 200, 300, 400, 400, 480, 600, 800)
_HIDDEN = 320
_WEIGHT_DECAY = 0.02
_WARM_UP = 30  # updates
_MMI_RATE = 6e-4


def initial_adapters(
    base: Trunk, blocks: int, rank: int, states: int, rng: np.random.Generator
) -> Adapters:
    """They change nothing yet."""

    def normal(rows: int, columns: int, gain: float = 1) -> Floats:
        return rng.standard_normal((rows, columns), np.float32) * np.float32(gain / rows**0.5)

    def dense(inputs: int, outputs: int, gain: float) -> Dense:
        return Dense(outputs, normal(inputs, outputs, gain), np.zeros(outputs, np.float32))

    shapes = [getattr(own, name).weights.shape for own in base.blocks[:blocks] for name in PRODUCTS]
    changes = [LowRank(normal(a, rank), np.zeros((rank, b), np.float32)) for a, b in shapes]
    layers = dense(3 * len(base.norm.gain), _HIDDEN, 0.5), dense(_HIDDEN, states, 0.3)
    return Adapters(changes, Head(*layers, max(_SCENE_FRAMES) // 2))


def check_installed() -> None:
    try:
        import torch  # noqa: F401
    except ImportError:
        remedy = 'in a clone, run pip install ".[train]"'
        raise OptionError(f"training the encoder needs the extra `train`; {remedy}") from None


def updates_in(seconds: float) -> int:
    """Those that hear so much audio."""
    return max(round(seconds * RATE / HOP / _BATCH_FRAMES), 1)


def train_adapters(
    base: Trunk,
    start: Adapters,
    scenes: Sequence[Scenes],
    updates: int,
    top_rate: float,
    seed: int,
    work: Checkpoints,
    progress: Progress | None,
    mmi: Mmi | None = None,
) -> Adapters:
    """Goes on from the last checkpoint, if there is one, as if it had never stopped."""
    check_installed()
    from stentor._training.encoder.network import AdaptedEncoder, has_bfloat16, learned_arrays

    adapters = copy.deepcopy(start)
    network, last = AdaptedEncoder(base, adapters, has_bfloat16()), adapters.head.states.weights

    def learn(update: int) -> Step:
        rng = np.random.default_rng([seed, update])
        return Step(*network.gradients(*batch(scenes, base.bands, rng), mmi))

    optimisers = [
        Optimiser(own, own.ndim == 2 and own is not last, _WEIGHT_DECAY)
        for own in learned_arrays(adapters)
    ]
    schedule = Schedule(updates, top_rate, _WARM_UP)
    Descent(optimisers, schedule, "Adapting the encoder").run([learn], progress, work)
    return adapters


def train_by_mmi(
    base: Trunk,
    start: Adapters,
    scenes: Sequence[Scenes],
    seconds: float,
    seed: int,
    work: Checkpoints,
    progress: Progress | None,
) -> Adapters:
    """Adapters that cross-entropy has trained, on so many more `seconds` of scenes."""
    mmi, updates = Mmi.of(scenes, STRIDE, start.head.states.outputs), updates_in(seconds)
    return train_adapters(base, start, scenes, updates, _MMI_RATE, seed, work, progress, mmi)


def batch(scenes: Sequence[Scenes], bands: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Scenes of one length: their log-mel energies, and each frame's speech state."""
    frames = int(rng.choice(_SCENE_FRAMES))
    places = rng.integers(len(scenes), size=_BATCH_FRAMES // frames)
    drawn = [scenes[place].draw(frames, rng) for place in places]
    x = np.stack([log_mel(own.samples, bands, own.hop)[:frames] for own in drawn])
    return x, np.stack([own.states for own in drawn])
