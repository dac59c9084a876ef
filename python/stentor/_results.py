"""What a recogniser returns. Times are seconds from the start of the input."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Word:
    word: str
    start: float
    end: float


@dataclass(frozen=True, kw_only=True)
class NoiseSegment:
    state: int
    start: float
    end: float


@dataclass(frozen=True, kw_only=True)
class NoisePath:
    """The states that one source of noise, or one layer of the noise tree, went through."""

    source: str
    segments: list[NoiseSegment]


@dataclass(frozen=True, kw_only=True)
class Result:
    text: str
    """The words, joined by spaces; empty if no sentence of the grammar was heard."""
    words: list[Word]
    method: str
    """The method that ran; never "auto"."""
    snr_db: float | None
    """The estimated speech-to-noise ratio under the words, in the model's mel bands."""
    noise: list[NoisePath]
