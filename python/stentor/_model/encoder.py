"""The network of the second pass: a pretrained encoder, what adapts it, and the two joined."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from stentor._model.parts import ADDED_LATER
from stentor._types import Floats


@dataclass(frozen=True)
class Dense:
    outputs: int
    weights: Floats  # (inputs, outputs)
    bias: Floats


@dataclass(frozen=True)
class Norm:
    gain: Floats
    bias: Floats


@dataclass(frozen=True)
class Block:
    """Self-attention and then a perceptron, each after a norm and beside a skip connection."""

    attention_norm: Norm
    attention_in: Dense  # to the queries, the keys and the values
    attention_out: Dense
    perceptron_norm: Norm
    perceptron_in: Dense
    perceptron_out: Dense


PRODUCTS = ("attention_in", "attention_out", "perceptron_in", "perceptron_out")


@dataclass(frozen=True)
class Trunk:
    """A transformer of Whisper's shape (Radford et al., 2022), with a step for every two frames."""

    bands: int
    heads: int
    convolutions: list[Dense]  # two, over three frames each, the oldest first
    blocks: list[Block]
    norm: Norm


@dataclass(frozen=True)
class Head:
    """From three steps of the trunk to the speech states of the middle one."""

    hidden: Dense
    states: Dense
    window_steps: int  # the most that it has learned to hear at once
    # For recorded words: `hidden` whitens one step, and `states` matches its direction with the
    # takes'. Their last class is other speech.
    is_cosine: bool = field(default=False, metadata=ADDED_LATER)
    # Before it is whitened, a step is averaged with so many on either side.
    reach_steps: int = field(default=0, metadata=ADDED_LATER)


@dataclass(frozen=True)
class Encoder:
    trunk: Trunk
    head: Head


@dataclass(frozen=True)
class LowRank:
    """A change of a matrix by `down @ up` (Hu et al., 2021)."""

    down: Floats  # (inputs, rank)
    up: Floats  # (rank, outputs)


@dataclass(frozen=True)
class Adapters:
    """All of an encoder that was not pretrained. Blocks that they do not reach are left out."""

    changes: list[LowRank]  # of each block's `PRODUCTS` in turn
    head: Head


def joined(base: Trunk, adapters: Adapters) -> Encoder:
    changes, blocks = iter(adapters.changes), []
    for block in base.blocks[: len(adapters.changes) // len(PRODUCTS)]:
        changed = {name: _changed(getattr(block, name), next(changes)) for name in PRODUCTS}
        blocks.append(replace(block, **changed))  # type: ignore[arg-type]
    return Encoder(replace(base, blocks=blocks), adapters.head)


def _changed(dense: Dense, change: LowRank) -> Dense:
    # In doubles, so that the order in which a processor sums leaves no trace.
    product = change.down.astype(np.float64) @ change.up.astype(np.float64)
    return replace(dense, weights=(dense.weights + product).astype(np.float32))
