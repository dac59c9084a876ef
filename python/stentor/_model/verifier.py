"""The parts that a verdict rests on. A model keeps those that it was made with."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from stentor import _core
from stentor._model.built_in import general_model
from stentor._model.parameters import Parameters, Tuning
from stentor._types import Floats

# Both were tuned on the development words, orders and digits.
# In the voice detector's log-odds: what wakes the network, and what a take must reach.
_VOICE, _SURE_VOICE = -1.0, 1.0

_OF_WHOLE_WORDS = Tuning(
    outlier_in_word=12.0,  # they gain from a close floor, which would blur two phones
    faint_gain=0.0,
    pruned_below=-7.0,
    # The search only clears away what is plainly talk, and the verifier does the rest: the words of
    # a few takes fit a stranger far worse than talk at large does.
    talk_handicap=7.0,
    # A word that began at a breath is far ahead when the true one begins, and a grammar has no
    # second word to make up for it. A network is less taken in.
    sentence_beam_factors=[2.5, 1.5],
    sentence_lag_seconds=1.5,  # their Gaussians need the level that the settled words show
    lm_share=0.5,
    word_nats=None,
)
_OF_PHONES = Tuning(
    outlier_in_word=30.0,
    faint_gain=0.8,  # in loud noise a short word leaves too little evidence to pay its cost
    pruned_below=-11.0,
    talk_handicap=3.0,
    sentence_beam_factors=[1.0, 1.0],
    sentence_lag_seconds=10.0,
    lm_share=1.0,
    word_nats=[3.0, 6.5],  # short words of phones fit almost anywhere
    long_pause_share=0.3,
)
# Its network has heard enough speech to be trusted further. Pruned from −6 on, orders are lost.
_OF_A_GENERAL_MODEL = replace(_OF_PHONES, pruned_below=-7.0, sentence_beam_factors=[1.0, 0.7])


def with_voice_gate(model: Parameters, takes: Iterable[tuple[Hashable, Floats]] = ()) -> Parameters:
    """Its network sleeps by the voice detector, if that hears a voice in most takes of each
    text: a command may be a whistle."""
    if not (model.tuning and model.features == general_model().features):
        return model
    peaks = defaultdict(list)
    for text, samples in takes:
        peaks[text].append(
            max(_core.voice_log_odds(np.pad(samples, (0, model.features.rate // 2))))
        )
    is_voiced = all(np.median(own) > _SURE_VOICE for own in peaks.values())
    return replace(
        model, tuning=replace(model.tuning, voice_log_odds=_VOICE if is_voiced else None)
    )


def with_verifier(model: Parameters, source: Parameters | None = None) -> Parameters:
    """In the latest format, with the verifier and the talk of `source` or of the general model."""
    source, tuning = source or general_model(), _OF_PHONES if model.phones else _OF_WHOLE_WORDS
    weights = dict(source.verifier or {})
    if model.spelling:
        tuning = _OF_A_GENERAL_MODEL
    elif of_own_phones := weights.pop("own_phones", None):
        # The general model's would turn down the words that a small corpus lacks.
        weights["phones"] = of_own_phones
    had_notches = bool(model.tuning and model.tuning.notches_tones)
    return replace(
        model,
        verifier=weights,
        talk=source.talk,
        tuning=replace(
            tuning,
            voice_log_odds=model.tuning.voice_log_odds if model.tuning else None,
            # A site must be heard as it was when it was added, with its tones or without.
            notches_tones=had_notches if model.site else bool(model.spelling),
        ),
        needs=sorted({*model.needs, "talk", "tuning", "verifier"}),
        format=3,
    )
