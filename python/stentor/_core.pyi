"""The Rust engine. Settings and results cross as JSON; arrays must be C-contiguous."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from stentor._types import Doubles, Floats, PathLike, Tensor

_Topology: TypeAlias = tuple[list[int], list[float], list[float], list[tuple[int, int, float]]]
_Graph: TypeAlias = tuple[
    list[tuple[int | None, int | None]], list[list[tuple[int, float]]], int, int
]

VERSION: str

Pronounce = Callable[[str], list[str]]

class Model:
    def __init__(self, header: str, tensors: Mapping[str, Tensor]) -> None: ...
    def log_posteriors(self, log_mel: Floats, is_live: bool, heard_bands: int) -> list[list[float]]:
        """The network's output, step by step as in a stream or in batches as for a recording."""

    def encode(self, samples: Floats) -> Floats | None:
        """The log posteriors of its encoder, if it has one, for each step."""
    def encode_frames(self, log_mel: Floats) -> Floats | None:
        """The same from its log-mel input, row after row."""
    def embed(self, samples: Floats) -> Floats | None:
        """What its encoder's head is given, for each step."""

    def lexicon(
        self, text: str | None, language: str | None = None, pronounce: Pronounce | None = None
    ) -> Lexicon:
        """Its words, with those of a user's lexicon over them."""

class Lexicon:
    def number_texts(self) -> list[str]:
        """All that the numbers of its language are made of, unless that is English."""

    def pronounce(self, words: Sequence[str]) -> list[list[list[int]]]:
        """Each word's pronunciations as a grammar would get them; none if it cannot be heard."""

    def wake_words(self, phrase: str) -> list[str]: ...
    def grammar(self, text: str, imports: dict[str, str] = ..., lists: str = ...) -> Grammar: ...

class Grammar:
    @property
    def notes(self) -> str | None:
        """If the model can spell: what it guessed and how it read numbers, as a lexicon."""

    @property
    def warnings(self) -> list[str]: ...
    @property
    def contexts(self) -> list[str]: ...
    def written(self, text: str) -> str | None:
        """The text that a result would have, for a sentence that is typed in another way."""
    def samples(self, count: int) -> list[str]: ...
    def interpret(self, text: str) -> str: ...

class Spelling:
    def __init__(self, header: str, tensors: Mapping[str, Tensor], phones: int) -> None: ...
    def find(self, word: str) -> list[list[int]]:
        """The dictionary's pronunciations."""

    def guess(self, word: str) -> list[list[int]]:
        """The rules' best pronunciation, and the next if it is close."""

def imported_names(text: str) -> list[str]:
    """The grammars that a JSGF text imports or refers to; none if it has a fault."""

def parse_lexicon(text: str) -> list[tuple[str, list[list[str]]]]: ...

class Microphones:
    def __init__(self, rate: int, channels: int, reference: int | None, is_apart: bool) -> None: ...
    def push(self, samples: Floats) -> Floats:
        """From interleaved samples, the mono ones that are then ready."""

    def push_reference(self, samples: Floats) -> None: ...
    def finish(self) -> Floats: ...
    def roles(self) -> str: ...
    def echo_delay_s(self) -> float | None: ...
    def take_warnings(self) -> list[str]: ...

def levels_db(second: Floats) -> tuple[float, float]:
    """Against full scale: the mean power of its ten parts, and that of the quietest."""

def extremes(samples: Floats) -> tuple[float, int]:
    """Their range, and how many neighbours are both held at an end of it other than zero."""

def sums_by_unit(log_posteriors: Sequence[float], units: Sequence[int]) -> list[float]: ...
def track_pitch(settings: str, samples: Floats) -> list[tuple[float, float]]:
    """For each hop: its semitones and its voicing."""

def match_contour(
    contours: Sequence[Sequence[float]], states: Sequence[int], heard: Sequence[Sequence[float]]
) -> float: ...
def voice_log_odds(samples: Floats) -> list[float]:
    """The voice detector's, for each frame of samples at 16 kHz."""

def unpredicted(
    design: str, sources: NDArray[np.complex64], targets: NDArray[np.complex64]
) -> list[tuple[float, float]]:
    """Of (hops, channels, 8) each, what is left of the targets, as real and imaginary parts."""

def beamformed(
    hops: NDArray[np.complex64], speech: Sequence[float]
) -> list[tuple[float, float]]: ...

class Recognizer:
    def __init__(self, model: Model, options: str, pronounce: Pronounce | None = None) -> None: ...
    def recognize(self, samples: Floats, rate: int) -> str: ...
    def explain(self, samples: Floats, rate: int) -> tuple[str, Floats]:
        """The result, and what the method can tell of each frame, (frames · rows · bands,)."""

    def missing_words(self) -> list[str]: ...
    def stream(self, rate: int) -> Stream: ...

class Stream:
    def feed(self, samples: Floats) -> list[str]: ...
    def finish(self) -> list[str]: ...
    def flush(self) -> list[str]: ...
    def mute(self) -> list[str]: ...
    def unmute(self) -> None: ...
    def set_context(self, name: str | None) -> None: ...
    def set_recognizer(self, recognizer: Recognizer) -> None: ...
    def partial(self) -> str: ...
    def set_grammar(self, text: str | None, imports: dict[str, str]) -> list[str]:
        """Returns the grammar's warnings."""

    def set_list(self, name: str, list: str) -> list[str]: ...
    def levels(self) -> tuple[float, float]: ...
    def set_levels(self, speech_db: float, noise_db: float) -> None: ...

class Mixtures:
    def __init__(
        self, sizes: Sequence[int], weights: Floats, means: Floats, variances: Floats
    ) -> None: ...
    def best_packed(self, frame: Floats) -> list[float]:
        """Each state's best Gaussian, from the 16-bit form that decoding uses."""

    def score_once(self, frame: Floats) -> list[float]:
        """Each state's log-likelihood, straight from the moments."""

    def score(self, frames: Floats) -> Floats:
        """Log-likelihoods, (frames, states)."""

class Hmms:
    def __init__(self, header: str, tensors: Mapping[str, Tensor], states: int) -> None: ...
    def states(self, left: int, phone: int, right: int) -> list[int]: ...
    def expect(
        self,
        mixtures: Mixtures,
        sentences: Sequence[Sequence[int]],
        recordings: Sequence[tuple[int, Floats]],
    ) -> tuple[Doubles, list[list[float]], Doubles, NDArray[np.uint32]]:
        """As `expect`, but with how often each state was kept and how often left."""

    def graph(self, words: Sequence[str], text: str, weights: tuple[float, float]) -> _Graph:
        """The graph of a grammar, an ARPA text or, if `text` is empty, any sequence of words.

        `weights` are the language weight and the word penalty. Returns each node's (speech state,
        word that it ends), its (to, log-probability) arcs, the start and the end.
        """

class Codebooks:
    def __init__(self, centroids: Floats) -> None: ...
    def subvectors(self) -> list[tuple[int, int]]: ...
    def quantise(self, frames: Floats) -> NDArray[np.uint8]: ...
    def convert(self, mixtures: Mixtures) -> Floats:
        """Each Gaussian's probabilities, (Gaussians, subvectors · codes)."""

class LevelEvidence:
    def __init__(self, saved_db: float) -> None: ...
    def raise_to(self, first_db: float, step_db: float, values: Floats) -> None: ...
    def cells(self) -> list[float]: ...
    def peak_db(self) -> float: ...

class LevelTrackers:
    def __init__(
        self,
        settings: str,
        speech: Mixtures,
        any_speech: Mixtures,
        noise: Mixtures,
        prior: Floats,
        stride: int,
    ) -> None: ...
    def observe(self, cepstra: Floats, power_db: float, silent: bool, noise_db: float) -> None: ...
    def word(
        self, frames: Floats, states: Sequence[int], speech_db: float, noise_db: float
    ) -> list[float]:
        """Weighs a decoded word, and returns its fit."""

    def noise_level(self) -> tuple[list[float], float]:
        """The evidence for each level, and the estimate in dB."""

    def speech_level(self, noise_db: float) -> tuple[list[float], float]: ...

def score_codes(
    sizes: list[int], weights: Floats, probabilities: Floats, floor: float, codes: NDArray[np.uint8]
) -> list[float]: ...
def quantiles(frames: Floats, is_pause: NDArray[np.bool_], pause_share: float) -> Floats: ...
def equalise(frame: Floats, source: Floats, target: Floats) -> Floats: ...
def best_through_edges(
    edges: Sequence[tuple[int, int, int | None, float]], word_penalty: float
) -> list[tuple[list[int], float]]: ...
def rescore(
    edges: Sequence[tuple[int, int, int | None, float]],
    arpa: str,
    words: Sequence[str],
    weights: tuple[float, float],
) -> tuple[list[int], float] | None:
    """The best sentence through (from, to, word, acoustic score) edges, and its score."""

def vote(sentences: Sequence[Sequence[int]]) -> list[list[tuple[int, int]]]:
    """For each word that wins, its voters and its place in each of their sentences."""

def read_parts(path: PathLike) -> tuple[str, dict[str, Tensor]]: ...
def write_parts(path: PathLike, header: str, tensors: Mapping[str, Tensor]) -> None: ...
def is_vectorised() -> bool: ...
def features(
    settings: str, chunks: Sequence[Floats], rate: int
) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
    """Log-mel and cepstra, each with two deltas; each frame's power in dB; digital silence."""

def without_tones(settings: str, samples: Floats, rate: int) -> Floats:
    """As a model that notches tones hears them, at its rate."""

def combine(
    settings: str,
    rule: str,
    speech: Mixtures,
    noise_mean: Floats,
    noise_variance: Floats,
    snr_db: float,
) -> tuple[Floats, Floats]:
    """The means and variances of the speech's Gaussians under the noise, by "pmc" or "vts"."""

def adapt_means(
    settings: str, speech: Mixtures, trained: Floats, noise: Floats, channel: Floats
) -> Floats:
    """The means of a set whose pause has the log spectrum `trained`, in a new noise and channel."""

def mllr(speech: Mixtures, sums: Doubles, prior_frames: float) -> Floats:
    """The means after MLLR, from each Gaussian's [Σγ, Σγx]."""

def multiply_bytes(codes: Tensor, low_high_bias: list[Floats], x: Floats) -> Floats:
    """A dense layer in integers, for each step of `x`."""

def attend(parts: Floats, heads: int) -> Floats: ...
def convolve_bytes(
    codes: Tensor, low_high_bias: list[Floats], dilation: int, x: Floats, batch_steps: int
) -> Floats:
    """A layer's sums in integers, over the steps of `x` from rest."""

def descend(roots: list[int], children: list[list[int]], log_likelihoods: list[float]) -> int:
    """The set that `plt` would choose."""

def log_max(speech: Mixtures, others: Mixtures, frame: Floats, deltas: bool) -> list[float]:
    """Each speech state's score under one Gaussian from each state of `others`."""

def masked(speech: Mixtures, frame: Floats, mask: Floats) -> list[float]:
    """Each state's score of the static log-mel energies, under Klatt's masking."""

def expect(
    mixtures: Mixtures, topologies: Sequence[_Topology], recordings: Sequence[tuple[int, Floats]]
) -> tuple[Doubles, list[list[float]], Doubles, NDArray[np.uint32]]:
    """Baum-Welch's E step.

    A topology is (each node's state, initial weights, final weights, arcs). Returns each Gaussian's
    [Σγ, Σγx, Σγx²], each arc's count, each recording's log-likelihood, and each frame's state.
    """

def search(
    graph: _Graph, frames: Sequence[tuple[Sequence[Floats], Floats]], beam: float, lag: int
) -> tuple[list[tuple[int, int]], list[tuple[int, int]], float | None]:
    """The search over given likelihoods.

    A frame is (each source's log transitions into it, scores by speech state and joint noise
    state). Returns each frame's (state, noise state), each (word, frame after it), and the score,
    or None if no path reaches the end.
    """

def project(mixtures: Mixtures, old: str, new: str) -> tuple[Floats, Floats]:
    """The means and variances of mixtures over some features, carried over to others."""
