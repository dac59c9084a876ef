"""The rise and fall of the pitch in recorded words, for the languages in which it tells them apart.

Elsewhere pitch follows the speaker's mood, and takes that were read in one sitting would make it
look far more reliable than it is.
"""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from stentor import _core
from stentor._model.parameters import Contours, Parameters
from stentor._signal.features import FeatureSettings, resampled
from stentor._training.speech.typed import SPEAKER as SYNTHETIC
from stentor._training.takes import Take
from stentor._types import Doubles, Ints

# As Unicode's names of their characters begin. The marks are those of Vietnamese, Yoruba and Igbo.
_SIGNS_OF_TONE_LANGUAGES = (
    *("CJK UNIFIED", "BOPOMOFO", "THAI", "LAO", "MYANMAR", "TAI ", "NEW TAI", "YI ", "NKO"),
    *("COMBINING HOOK ABOVE", "COMBINING HORN", "COMBINING DOT BELOW"),
)
_MOST_TAKES = 30  # of a word
_LEAST_VOICING = 0.4  # of a state in a take, for its pitch to count
_AGREEING_SEMITONES = 2.0
_ROUNDS = 3
_median: Callable[..., Doubles] = np.ma.median


def has_tones(text: str) -> bool:
    names = (unicodedata.name(own, "") for own in unicodedata.normalize("NFD", text))
    return any(name.startswith(_SIGNS_OF_TONE_LANGUAGES) for name in names)


def contours_of(model: Parameters, examples: Iterable[tuple[Take, Ints]]) -> Contours | None:
    """Of the whole words whose takes have a transcript in a tone language, if there are any."""
    if model.phones:
        return None
    takes: dict[str, list[Doubles]] = defaultdict(list)
    for take, states in examples:
        if has_tones("".join(take.clip.words)) and take.clip.speaker != SYNTHETIC:
            for word in {*take.clip.words}:
                if len(takes[word]) < _MOST_TAKES:
                    takes[word].append(
                        _pitch_in(model.states_of(word), take, states, model.features)
                    )
    contours = np.zeros((2, len(model.stay)), np.float32)
    for word, own in takes.items():
        contours[:, model.states_of(word)] = common_contour(*np.stack(own, axis=1))
    return Contours(*contours) if takes else None


def _pitch_in(word: list[int], take: Take, states: Ints, settings: FeatureSettings) -> Doubles:
    """The mean semitones and voicing in each of a word's states, where the take first has it."""
    is_own = np.isin(states, word)
    start = int(is_own.argmax())
    goes_on = is_own[start:] & (np.diff(states[start:], prepend=0) >= 0)
    end, hop = start + int(np.append(goes_on, False).argmin()), settings.samples_in(settings.hop_ms)
    samples = resampled(take.samples, take.rate, settings.rate)[start * hop : end * hop]
    found = _core.track_pitch(settings.to_json(), np.ascontiguousarray(samples, np.float32))
    semitones, voicing = np.reshape(found, (-1, 2)).T
    is_in = np.equal.outer(word, states[start:][: len(found)])
    sums = is_in @ voicing
    return np.stack([is_in @ (voicing * semitones) / (sums + 1e-9), sums / is_in.sum(1).clip(1)])


def common_contour(semitones: Doubles, voicing: Doubles) -> tuple[Doubles, Doubles]:
    """From (takes, states), by median polish: each take has a height of its own, and some have
    errors of an octave. A state is voiced as far as the takes agree on it."""
    pitch = np.ma.masked_where(voicing < _LEAST_VOICING, semitones)
    contour = _median(pitch, axis=0)
    for _ in range(_ROUNDS):
        level = pitch - _median(pitch - contour, axis=1)[:, None]
        contour = _median(level, axis=0)
    agrees = np.ma.filled(abs(level - contour) < _AGREEING_SEMITONES, False)
    return np.ma.filled(contour, 0), np.mean(voicing * agrees, axis=0)
