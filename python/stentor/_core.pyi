"""The Rust engine. Settings and results cross as JSON; arrays must be C-contiguous."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stentor._types import Doubles, Floats, PathLike

_Topology: TypeAlias = tuple[list[int], list[float], list[float], list[tuple[int, int, float]]]
_Graph: TypeAlias = tuple[
    list[tuple[int | None, int | None]], list[list[tuple[int, float]]], int, int
]

class Model:
    def __init__(self, header: str, tensors: Mapping[str, Floats]) -> None: ...

class Recognizer:
    def __init__(self, model: Model, options: str) -> None: ...
    def recognize(self, samples: Floats, rate: int) -> str: ...

class Mixtures:
    def __init__(
        self, sizes: Sequence[int], weights: Floats, means: Floats, variances: Floats
    ) -> None: ...
    def score(self, frames: Floats) -> Floats:
        """Log-likelihoods, (frames, states)."""

def read_parts(path: PathLike) -> tuple[str, dict[str, Floats]]: ...
def write_parts(path: PathLike, header: str, tensors: Mapping[str, Floats]) -> None: ...
def is_vectorised() -> bool: ...
def features(
    settings: str, chunks: Sequence[Floats], rate: int
) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
    """Log-mel and cepstra, each with two deltas; each frame's power in dB; digital silence."""

def combine(
    settings: str,
    rule: str,
    speech: Mixtures,
    noise_mean: Floats,
    noise_variance: Floats,
    snr_db: float,
) -> tuple[Floats, Floats]:
    """The means and variances of the speech's Gaussians under the noise, by "pmc" or "vts"."""

def expect(
    mixtures: Mixtures, topologies: Sequence[_Topology], recordings: Sequence[tuple[int, Floats]]
) -> tuple[Doubles, list[list[float]], Doubles, NDArray[np.uint32]]:
    """Baum-Welch's E step.

    A topology is (each node's state, initial weights, final weights, arcs). Returns each Gaussian's
    [Σγ, Σγx, Σγx²], each arc's count, each recording's log-likelihood, and each frame's state.
    """

def compile_graph(
    grammar: str | None,
    words: Sequence[str],
    states: Sequence[Sequence[int]],
    stay: Sequence[float],
    word_penalty: float,
) -> _Graph:
    """Each node's (speech state, word that it ends), its (to, log-probability) arcs, start, end."""

def search(
    graph: _Graph, frames: Sequence[tuple[Sequence[Floats], Floats]], beam: float, lag: int
) -> tuple[list[tuple[int, int]], list[tuple[int, int]], float | None]:
    """The search over given likelihoods.

    A frame is (each source's log transitions into it, scores by speech state and joint noise
    state). Returns each frame's (state, noise state), each (word, frame after it), and the score,
    or None if no path reaches the end.
    """
