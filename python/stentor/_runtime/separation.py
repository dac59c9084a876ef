"""Each decoded component as audio, through the time-frequency mask that its states give."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import ShortTimeFFT, get_window

from stentor._errors import AudioError, naming
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer, samples_of
from stentor._runtime.results import Separation, result_of
from stentor._types import PathLike


def separate(
    model: CompiledModel,
    audio: PathLike | ArrayLike,
    rate: int | None = None,
    *,
    talker: bool = False,
    grammar: PathLike | None = None,
) -> Separation:
    """Splits a file, or an array at `rate` hertz, into what decomposition heard in it.

    Args:
        talker: Listen for a second, quieter talker too.
        grammar: What may be said, as for `Recognizer`.
    """
    settings, (samples, rate) = model._parameters.features, samples_of(audio, rate)
    with naming(audio, AudioError):
        text, shares = Recognizer(
            model, method="decompose", grammar=grammar, talker=talker, reject=False
        )._engine.explain(samples, rate)
        if not len(shares):
            raise AudioError("the audio is shorter than one frame; give a longer recording")
    result = result_of(text)
    names = ["speech", *(path.source for path in result.noise), *["talker"] * talker]
    shares = shares.reshape(-1, len(names), settings.bands)

    window = get_window("hann", round(settings.frame_ms * rate / 1000))
    stft = ShortTimeFFT(window, round(settings.hop_ms * rate / 1000), rate)
    spectrum = stft.stft(samples)
    frames = np.round(
        (stft.t(len(samples)) - settings.frame_ms / 2000) * settings.frames_per_second
    )
    shares = shares[np.clip(frames.astype(int), 0, len(shares) - 1)]
    # Each bin lies between the centres of two bands; bins outside all bands follow the nearest.
    places = settings.band_at(stft.f)
    spread = np.array([np.interp(places, range(settings.bands), b) for b in np.eye(settings.bands)])
    components = {
        name: stft.istft(spectrum * (shares[:, index] @ spread).T, k1=len(samples)).astype(
            np.float32
        )
        for index, name in enumerate(names)
    }
    return Separation(result=result, components=components, rate=rate)
