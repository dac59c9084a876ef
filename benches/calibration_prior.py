"""Fits the weights that every model's calibration starts from.

    python benches/calibration_prior.py MODEL UNHEARD OTHER_WORDS [MODEL UNHEARD OTHER_WORDS ...]

UNHEARD holds takes of the model's words that it was not trained on, and OTHER_WORDS real speech
without them. Take both from training splits.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from corpus import sample

import stentor
from stentor._io.audio import read_audio
from stentor._io.corpus import read_corpus
from stentor._model.parameters import Heads
from stentor._signal.features import resampled
from stentor._training.calibration.confidence import Samples, fit_heads, gather
from stentor._training.calibration.held_aside import read_speech, trials_of

SITES = ("kitchen", "babble", "factory", "laundry")


def samples_of(path: str, unheard: str, other_words: str) -> list[Samples]:
    words, rng, found = stentor.load(path), np.random.default_rng(0), []
    for site in SITES:
        noise = resampled(*read_audio(sample(site)), words.rate)
        parameters = words.add_noise(noise[: len(noise) // 2], rate=words.rate)._parameters
        speech, other = (
            read_speech([clips[i] for i in rng.permutation(len(clips))[:150]], parameters.features)
            for clips in (read_corpus(Path(data)) for data in (unheard, other_words))
        )
        noises = [noise[len(noise) // 2 :]]
        trials = trials_of(speech, noises, words.rate, rng, snrs_db=(0, 5, 10, 15, 30))
        found.append(gather(parameters, trials, other, noises, rng))
    return found


if __name__ == "__main__":
    found = [s for i in range(1, len(sys.argv), 3) for s in samples_of(*sys.argv[i : i + 3])]
    right, wrong, in_talk, in_noise = (np.concatenate(kind) for kind in zip(*found, strict=True))
    print(*(len(kind) for kind in (right, wrong, in_talk, in_noise)), "words of each kind")
    for size in (7, 13):
        zeros = [0.0] * size
        heads = fit_heads(
            Heads(zeros, zeros, zeros, [0, 0]), (right, wrong, in_talk, in_noise), 0, 1
        )
        print(
            *(
                np.round(weights, 2).tolist()
                for weights in (heads.correct, heads.not_other, heads.not_noise)
            ),
            sep=",\n",
        )
