"""Speech that training sets aside, and trials of a model on it in noise."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stentor._io.corpus import Clip
from stentor._model.parameters import Fusion, Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.word_errors import word_errors
from stentor._signal.features import FeatureSettings, resampled
from stentor._signal.mixing import add_noise, noise_gain
from stentor._training.takes import Take, active_rms
from stentor._training.threads import for_each
from stentor._types import Floats

_NOISY_SNRS_DB = (0, 5, 10)
_QUIET_DB = 45
_SHARE, _MOST_WORDS = 0.1, 160
_KEPT_TAKES = 3  # of each word, for training
_MANY_SPEAKERS = 10
_TAKES_A_RECORDING = 12
_TRIAL_WORDS = 150

Speech = Sequence[tuple[tuple[str, ...], Floats]]


@dataclass(frozen=True)
class Trial:
    """One recording, and what was said in it."""

    samples: Floats
    said: list[tuple[tuple[str, ...], float, float]]  # each take's words, start and end
    snr_db: float

    @property
    def words(self) -> list[str]:
        return [word for words, _, _ in self.said for word in words]


def set_aside(
    takes: Sequence[Take], rng: np.random.Generator, *, of_each_word: bool
) -> tuple[list[Take], list[Take]]:
    """The takes to train on, and about a tenth to hold aside: by whole speakers if there are many
    and, if asked, one of each word."""
    speakers = sorted({take.clip.speaker or "" for take in takes})
    order = rng.permutation(len(takes)).tolist()
    if len(speakers) > _MANY_SPEAKERS:
        rank = dict(zip(speakers, rng.permutation(len(speakers)), strict=True))
        order.sort(key=lambda index: rank[takes[index].clip.speaker or ""])
    counts, held = Counter(word for take in takes for word in take.clip.words), Counter[str]()
    share, aside = min(_SHARE, (1 if of_each_word else 2) * _MOST_WORDS / counts.total()), set()
    for index in order:
        words = Counter(takes[index].clip.words)
        wanted = any(held[word] < share * counts[word] for word in words)
        wanted &= of_each_word or held.total() < share * counts.total()
        if wanted and all(counts[w] - held[w] - n >= _KEPT_TAKES for w, n in words.items()):
            held += words
            aside.add(index)
    kept = [take for index, take in enumerate(takes) if index not in aside]
    return kept, [takes[index] for index in sorted(aside)]


def read_speech(clips: Sequence[Clip], settings: FeatureSettings) -> Speech:
    """Each take's words, and its samples at the model's rate with an active level of one."""
    speech = []
    for clip in clips:
        samples = resampled(*clip.read(), settings.rate)
        samples = samples - samples.mean()
        speech.append((clip.words, samples / active_rms(samples, settings.rate)))
    return speech


def trials_of(
    speech: Speech,
    noises: Sequence[Floats],
    rate: int,
    rng: np.random.Generator,
    snrs_db: Sequence[float] = _NOISY_SNRS_DB,
    at_least: int = _TRIAL_WORDS,
) -> list[Trial]:
    """The speech between pauses, repeated up to five times to make `at_least` so many words."""
    at_least = at_least * len(speech) // max(sum(len(words) for words, _ in speech), len(speech))
    order = np.resize(
        rng.permutation(len(speech)), max(len(speech), min(at_least, 5 * len(speech)))
    )
    trials = []
    for index, group in enumerate(np.array_split(order, -(-len(order) // _TAKES_A_RECORDING))):
        parts, said = [np.zeros(rate // 2, np.float32)], []
        for words, samples in (speech[take] for take in group):
            start = sum(map(len, parts)) / rate
            said.append((words, start, start + len(samples) / rate))
            parts += [samples, np.zeros(int(rng.uniform(0.3, 0.7) * rate), np.float32)]
        mixed = np.concatenate(parts)
        mixed += rng.standard_normal(len(mixed), np.float32) * noise_gain(_QUIET_DB)
        snr_db = snrs_db[index % len(snrs_db)] if noises else _QUIET_DB
        if noises:
            noise = noises[index % len(noises)]
            gain = noise_gain(snr_db, noise_rms=noise.std() + 1e-12)
            add_noise(mixed, noise, gain, rng, looped=True)
        trials.append(Trial(mixed, said, snr_db))
    return trials


def errors_in(
    parameters: Parameters, trials: Sequence[Trial]
) -> list[tuple[str | None, str | None]]:
    recognizer, rate = (
        Recognizer(CompiledModel(parameters), reject=False, threads=1),
        parameters.features.rate,
    )
    results = for_each(lambda trial: recognizer.recognize(trial.samples, rate), trials)
    pairs = zip(trials, results, strict=True)
    return [m for trial, result in pairs for m in word_errors(trial.words, result.text.split())]


def tune_fusion(parameters: Parameters, trials: Sequence[Trial]) -> Fusion:
    """Tries one setting at a time. Trials are few, so a change must win by more than chance."""
    best = parameters.fusion
    fewest = len(errors_in(parameters, trials))
    changes: list[dict[str, Any]] = [{"weight": best.weight * factor} for factor in (0.3, 2)]
    changes += [{"word_penalty": best.word_penalty * factor} for factor in (0.6, 1.6)]
    changes += [{"tree": True}] if parameters.site else []
    for change in changes:
        fusion = replace(best, **change)
        errors = len(errors_in(replace(parameters, fusion=fusion), trials))
        if errors < fewest - max(1, fewest**0.5):
            best, fewest = fusion, errors
    return best
