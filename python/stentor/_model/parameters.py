"""What a model holds, field for field as its file does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from stentor import _core
from stentor._errors import OptionError
from stentor._methods import METHODS
from stentor._model.encoder import Encoder
from stentor._model.parts import ADDED_LATER, pack
from stentor._model.spelling import Spelling
from stentor._signal.features import FeatureSettings
from stentor._types import Floats, Ints

PAUSE = 0
"""The speech state of the pause between words."""


@dataclass(frozen=True)
class Mixtures:
    """One mixture of diagonal Gaussians for each of a list of states."""

    sizes: list[int]  # Gaussians in each state
    weights: Floats  # (Gaussians,)
    means: Floats  # (Gaussians, dim)
    variances: Floats  # (Gaussians, dim)

    @classmethod
    def chain(cls, parts: Sequence[Mixtures]) -> Mixtures:
        return cls(
            [size for part in parts for size in part.sizes],
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.variances for part in parts]),
        )

    @property
    def states(self) -> Ints:
        """The state of each Gaussian."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def __getitem__(self, state: int) -> Mixtures:
        first = sum(self.sizes[:state])
        own = slice(first, first + self.sizes[state])
        return Mixtures(
            [self.sizes[state]], self.weights[own], self.means[own], self.variances[own]
        )

    def __iter__(self) -> Iterator[Mixtures]:
        for first, end in pairwise(accumulate(self.sizes, initial=0)):
            own = slice(first, end)
            yield Mixtures([end - first], self.weights[own], self.means[own], self.variances[own])

    def in_engine(self) -> _core.Mixtures:
        arrays = (self.weights, self.means, self.variances)
        # Arrays that have crossed a network may lie at any address.
        return _core.Mixtures(self.sizes, *(np.require(a, np.float32, ["C", "A"]) for a in arrays))


@dataclass(frozen=True)
class NoiseHmm:
    """An ergodic HMM."""

    densities: list[int]  # each state's mixture in the model
    children: list[int | None]  # the HMM that each state expands to
    prior: Floats  # (states,)
    transitions: Floats  # (from, to)


@dataclass(frozen=True)
class NoiseModel:
    """A tree of HMMs at a mean level of 0 dB, the root first. A flat model has the root alone."""

    densities: Mixtures
    hmms: list[NoiseHmm]


@dataclass(frozen=True, kw_only=True)
class TreeSettings:
    """How a noise tree is grown."""

    layers: int = 3
    durations: list[float] | None = None
    """Each layer's mean segment in seconds, in place of `layers`. By default 5, 1, 0.2, and
    shorter where the sample is."""
    branching: int = 5
    """The most states in one HMM, beside the one that does not expand."""
    gaussians: int = 2
    """The most Gaussians in one state."""
    full_covariance: bool = False
    """For the segmentation."""
    margin_frames: int | None = None
    """ε: the shortest segment. By default, as short as the kind of covariance allows."""
    penalty: float = 1.0
    """λ: the larger, the fewer boundaries."""

    def __post_init__(self) -> None:
        durations = [1.0] if self.durations is None else self.durations
        falling = all(a > b for a, b in pairwise([math.inf, *durations, 0.0]))
        for holds, rule in [
            (1 <= self.layers <= 8 and 1 <= len(durations) <= 8, "1 to 8 layers"),
            (falling, "durations above zero that fall from layer to layer"),
            (2 <= self.branching <= 32, "a branching of 2 to 32"),
            (1 <= self.gaussians <= 64, "1 to 64 Gaussians a state"),
            (self.margin_frames is None or self.margin_frames >= 2, "a margin of 2 frames or more"),
            (0 <= self.penalty < math.inf, "a penalty of zero or more"),
        ]:
            if not holds:
                raise OptionError(f"a noise tree needs {rule}")

    def _with_durations(self, longest: float) -> TreeSettings:
        """Durations in equal ratios from 5 s, or `longest` if that is less, to a 25th of it."""
        top = min(5.0, longest)
        durations = self.durations or np.geomspace(top, top / 25, self.layers).tolist()
        return replace(self, layers=len(durations), durations=[*durations])


@dataclass(frozen=True)
class NoiseTree:
    settings: TreeSettings
    model: NoiseModel


@dataclass(frozen=True)
class Source:
    """A noise that sounds independently of the site's others."""

    name: str
    model: NoiseModel  # flat, over log-mel energies and their deltas


@dataclass(frozen=True)
class Filterbank:
    """The speech states over log-mel energies and their deltas."""

    speech: Mixtures
    any_speech: Mixtures


@dataclass(frozen=True)
class Site:
    seconds: float  # of noise that it was learned from
    flat: NoiseModel
    tree: NoiseTree
    sources: list[Source]
    # Of the sample against full scale: the mean power, and that of the quietest moments.
    levels_db: list[float] | None = field(default=None, metadata=ADDED_LATER)


@dataclass(frozen=True)
class NoisySet:
    """The speech states, at a level of 0 dB, as trained in some of a library's noises."""

    name: str
    noises: list[str]
    speech: Mixtures
    any_frame: Mixtures | None = None  # in a tree: one mixture for all the same noisy speech
    children: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Discrete:
    """The speech states over subvectors: c0, then pairs, and the same for each delta."""

    centroids: Floats  # (dim, codes)
    sizes: list[int]  # components in each state
    weights: Floats  # (components,)
    probabilities: Floats  # (components, subvectors, codes)
    floor: float  # under every probability


@dataclass(frozen=True)
class Distribution:
    """Of the frames that a set of speech states was trained on, to equalise to."""

    quantiles: Floats  # (dim, quantiles)
    pause_share: float


@dataclass(frozen=True)
class Library:
    multicondition: NoisySet | None = None
    dmhmm: Discrete | None = None
    distribution: Distribution | None = None  # of those two
    multiset: list[NoisySet] = field(default_factory=list)
    plt: list[NoisySet] = field(default_factory=list)  # trees; each set before those below it


@dataclass(frozen=True)
class Layer:
    """Sees `taps` steps, `dilation` apart, the newest first.

    The first layer has no skip connection, and the last, whose outputs are logits, is linear too.
    """

    taps: int
    dilation: int
    outputs: int
    weights: Floats  # (taps · inputs, outputs)
    bias: Floats
    linear: bool = field(default=False, metadata=ADDED_LATER)  # no ReLU
    # Adds its own input, or with 2 that of the layer before; with 0, neither.
    skip: int = field(default=1, metadata=ADDED_LATER)
    skip_delay: int = field(default=0, metadata=ADDED_LATER)  # from so many steps ago


@dataclass(frozen=True)
class General:
    """The general network, under a model's own. It hears the same input, and its embedding of each
    step follows that input into the model's first layer."""

    trunk: list[Layer]
    head: Layer  # from the trunk to the general model's speech states
    whitening: Layer  # from the trunk to the embedding
    templates: Floats  # (speech states, embedding): the direction of each one's mean


@dataclass(frozen=True)
class Network:
    """Its classes are the speech states, and then speech that is no command."""

    layers: list[Layer]
    delay_steps: int
    memory_frames: float  # of the running means that its inputs are measured against
    log_prior: Floats
    stride: int = field(default=2, metadata=ADDED_LATER)  # frames in a step
    general: General | None = field(default=None, metadata=ADDED_LATER)
    # Whether it has learned to do without the upper bands.
    hears_narrow: bool = field(default=False, metadata=ADDED_LATER)


@dataclass(frozen=True)
class Fusion:
    weight: float = 1.5  # of the network's scores; the Gaussians' have weight one
    word_penalty: float = 20.0  # for each unit of weight
    tree: bool = False  # use the noise tree, not the flat HMM
    # For each unit of weight, beyond the word penalty.
    beam: float = field(default=45.0, metadata=ADDED_LATER)
    # The share of the log prior that is taken from the network's log posteriors.
    prior_scale: float = field(default=0.5, metadata=ADDED_LATER)
    # The most weight at a site whose noise the network has not met.
    unmet_noise_weight: float = field(default=0.5, metadata=ADDED_LATER)
    # The most that the Gaussians of talk lead those of the model's own speech, in nats a frame.
    most_talk_lead: float | None = field(default=None, metadata=ADDED_LATER)


@dataclass(frozen=True)
class SecondPass:
    """An encoder that hears each likely command again, beside the network."""

    encoder: Encoder
    share: float  # of its log posteriors in their mix with the network's
    fusion: Fusion  # of that mix with the Gaussians, in place of the model's own
    origin: str = ""  # of a built-in model: a digest of the parts that it was joined from


@dataclass(frozen=True)
class Contours:
    """The pitch of recorded words of a tone language. Each word has a height of its own."""

    semitones: Floats  # (speech states,)
    voicing: Floats  # (speech states,): from 0, where the pitch says nothing, to 1


@dataclass(frozen=True)
class Calibration:
    """What the model's own trials have shown of its verifier."""

    # Files of format 1 hold weights of another kind. They are kept, and not used.
    gaussians: dict[str, list[float]] | None = field(default=None, metadata=ADDED_LATER)
    network: dict[str, list[float]] | None = field(default=None, metadata=ADDED_LATER)
    measured: bool = False  # on speech held aside
    # Added to the log-odds of a command, and to those of a confidence; from format 3 on.
    shift: float = field(default=0.0, metadata=ADDED_LATER)
    confidence_shift: float = field(default=0.0, metadata=ADDED_LATER)


@dataclass(frozen=True)
class Talk:
    """Any speech in any language, at a level of 0 dB. It has as many cepstra as bands, so that none
    of the spectrum is lost when it is carried over to a model's features."""

    features: FeatureSettings
    mixture: Mixtures


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Settings of the search. Scores are in nats a frame."""

    outlier_in_word: float  # no state of a word scores further under any speech
    faint_gain: float  # the scores of faint speech count for up to this share more
    pruned_below: float  # a state with this log posterior is not worth its Gaussians
    talk_handicap: float  # on the Gaussians' score of talk
    sentence_beam_factors: list[float]  # within a grammar's words: without a network, and with one
    sentence_lag_seconds: float  # for which the paths within a sentence stay undecided
    lm_share: float  # of a method's language weight, that an n-gram model gets
    # The least and most that a word costs before the language weight; else the method's penalty.
    word_nats: list[float] | None
    # Of the beam: the most that a pause within a sentence costs.
    long_pause_share: float = field(default=0.0, metadata=ADDED_LATER)
    # The network hears only what the engine's voice detector gives more than these. None, all.
    voice_log_odds: float | None = field(default=None, metadata=ADDED_LATER)
    # Beeps and chimes are taken out of the samples. Not for recorded words, which may be whistles.
    notches_tones: bool = field(default=False, metadata=ADDED_LATER)


@dataclass(frozen=True)
class Question:
    """Is the phone on this side one of these? An answer is a speech state, or question −1 − n."""

    left: bool
    phones: list[int]
    yes: int
    no: int


@dataclass(frozen=True)
class Phones:
    names: list[str]  # phone 0 is the pause
    roots: list[list[int]]  # for each state of each phone, the first answer of its tree
    questions: list[Question]
    more_words: list[str]  # that only a grammar or language model brings in
    pronunciations: list[str]  # of `words` and then of those; "3 7|3 8" has two


@dataclass(frozen=True)
class Locales:
    """What lets a model of phones hear typed commands in other languages than its own."""

    sounds: list[str]  # of each phone, in IPA, with spaces between
    known: dict[str, Any]  # by each language's tag: its numbers and skip words, as a text of JSON


@dataclass(frozen=True)
class Parameters:
    features: FeatureSettings
    words: list[str]
    word_states: list[list[int]]  # each word's speech states, left to right, if it has no phones
    speech: Mixtures  # over cepstra, at a level of 0 dB
    stay: Floats  # (states,): the probability of lasting another frame
    any_speech: Mixtures  # one mixture for all words
    phones: Phones | None = None
    distribution: Distribution | None = None
    filterbank: Filterbank | None = None
    site: Site | None = None
    library: Library = field(default_factory=Library)
    network: Network | None = None
    fusion: Fusion = field(default_factory=Fusion)
    calibration: Calibration = field(default_factory=Calibration)
    spelling: Spelling | None = field(default=None, metadata=ADDED_LATER)  # needs `phones`
    # The fields whose large matrices are kept in eight bits.
    eight_bit: list[str] = field(default_factory=list, metadata=ADDED_LATER)
    # Before format 3 the engine has these: for each kind of evidence the perceptrons of a word and
    # of a sentence, each with the names of its inputs; talk, for a few front ends; and settings.
    verifier: dict[str, Any] | None = field(default=None, metadata=ADDED_LATER)
    talk: list[Talk] = field(default_factory=list, metadata=ADDED_LATER)
    tuning: Tuning | None = field(default=None, metadata=ADDED_LATER)
    second_pass: SecondPass | None = field(default=None, metadata=ADDED_LATER)
    contours: Contours | None = field(default=None, metadata=ADDED_LATER)
    locales: Locales | None = field(default=None, metadata=ADDED_LATER)
    # What it has been adapted to since its training: for each step its name, the model that it
    # began with, the names of the inputs, and their amount.
    history: list[dict[str, Any]] = field(default_factory=list, metadata=ADDED_LATER)
    # The fields that it cannot be heard without. An engine that lacks one refuses the file.
    needs: list[str] = field(default_factory=list, metadata=ADDED_LATER)
    format: int = 2  # a file states it beside the header

    @property
    def all_words(self) -> list[str]:
        return self.words + (self.phones.more_words if self.phones else [])

    def hmms(self) -> _core.Hmms:
        return _core.Hmms(*pack(self), len(self.stay))

    def states_of(self, word: str) -> list[int]:
        """Its speech states, as it is first pronounced and between pauses."""
        index = self.all_words.index(word)
        if self.phones is None:
            return self.word_states[index]
        phones = [0, *map(int, self.phones.pronunciations[index].split("|")[0].split()), 0]
        triples, hmms = zip(phones, phones[1:], phones[2:], strict=False), self.hmms()
        return [state for triple in triples for state in hmms.states(*triple)]

    @property
    def methods(self) -> list[str]:
        """Those that it holds."""
        needs = {"decompose": self.filterbank, "klatt": self.filterbank, **vars(self.library)}
        needs |= {"neural": self.network, "fused": self.network, "auto": None}
        needs["rover"] = self.library.multicondition and self.library.dmhmm
        return [method for method in METHODS if needs.get(method, True)]
