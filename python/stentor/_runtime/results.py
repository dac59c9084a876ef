"""What a recogniser returns. Times are seconds from the start of the input."""

import json
from dataclasses import dataclass, field

from stentor._types import Floats


@dataclass(frozen=True, kw_only=True)
class Word:
    word: str
    start: float
    end: float
    confidence: float | None
    """The probability that it is right; None if the model could not be calibrated."""


@dataclass(frozen=True, kw_only=True)
class Alternative:
    text: str
    cost: float
    """How far its log-likelihood lies under the best sentence's."""


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """What was weighed as a command, whether or not it passed."""

    text: str
    start: float
    end: float
    sensitivity: float
    """The least at which it passes. It may lie outside 0 to 1."""
    wildcards: list[tuple[float, float]] = field(default_factory=list)
    """The start and the end of each stretch of speech that a wildcard has taken."""


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """The weakest word of a sentence that was turned down, and what the rest would have meant."""

    word: str
    start: float
    end: float
    confidence: float | None
    slot: str | None
    """The one that it would have filled, if any."""
    intent: str | None
    other_slots: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Levels:
    """What a stream has tracked, in decibels on a scale of the model's own."""

    speech_db: float
    noise_db: float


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
    """The words, joined by spaces; empty if the input was rejected."""
    words: list[Word]
    confidence: float | None
    """The probability that all the words are right."""
    rejected: str | None
    """Why there is no text: "noise", "other-speech", "incomplete" or "low-confidence"."""
    intent: str | None
    slots: dict[str, str]
    alternatives: list[Alternative]
    method: str
    """The method that ran; never "auto"."""
    model_set: str | None
    """In `multiset` and `plt`, the set that most of the words were heard with."""
    snr_db: float | None
    """The estimated speech-to-noise ratio under the words, in the model's mel bands."""
    noise: list[NoisePath]
    background: list[Word]
    """The words of the background talker, if one was listened for."""
    lattice: str | None
    """The word graph in HTK's Standard Lattice Format, if it was asked for."""
    at: float | None
    """In a stream, the seconds of audio consumed when this became final."""
    candidates: list[Candidate] = field(default_factory=list)
    """The sentence that was weighed or, without a grammar, each word."""
    event: str | None = None
    """Either "wake", or "timeout" if no command followed in time. An event has no text."""
    wake: str | None = None
    """The wake phrase, as it was given, that the event is of or that the command followed."""
    slot_confidence: dict[str, float] = field(default_factory=dict)
    """For each slot, the probability that it is right, if the model could be calibrated."""
    doubt: Doubt | None = None
    """What most speaks against a whole sentence of the grammar that was turned down."""
    partial: str | None = None
    """The words of a result that is incomplete."""
    start: float | None = None
    """Where the utterance's speech began, whether or not it was a command."""
    end: float | None = None
    time: str | None = field(default=None, compare=False)
    """From a live source: the time of day at which it became final, in ISO 8601."""
    clips: list[str] = field(default_factory=list, compare=False)
    """From a stream that saves: its recordings, which are written within two more seconds."""


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """How a stream has fared since it was opened."""

    audio_s: float
    lost_s: float
    """Of audio that never reached it, as `Stream.count_lost` was told."""
    results: dict[str, int]
    """How many there were of "command", of each event, and of each reason for a rejection."""
    lag_s: float | None
    """From the end of the last command to its result, the time to compute it included."""
    level_db: float | None
    """Of the last second of input, against full scale."""
    levels: Levels
    faults: list[str]
    """Those of the input just now: "dead", "hum", "clipping" and "noise"."""


def result_of(line: str) -> Result:
    """From the engine's JSON."""
    fields = json.loads(line)
    for candidate in fields["candidates"]:
        candidate["wildcards"] = [*map(tuple, candidate["wildcards"])]
    kinds = {
        "words": Word,
        "background": Word,
        "alternatives": Alternative,
        "candidates": Candidate,
    }
    for name, kind in kinds.items():
        fields[name] = [kind(**item) for item in fields[name]]
    fields["noise"] = [
        NoisePath(source=path["source"], segments=[NoiseSegment(**one) for one in path["segments"]])
        for path in fields["noise"]
    ]
    fields["doubt"] = fields["doubt"] and Doubt(**fields["doubt"])
    return Result(**fields)


@dataclass(frozen=True, kw_only=True)
class Separation:
    result: Result
    components: dict[str, Floats]
    """The samples of "speech", of each source of noise, and of "talker". They sum to the input."""
    rate: int
