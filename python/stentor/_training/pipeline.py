"""Training: from recordings of commands, and of noise, to a model."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import numpy as np

from stentor._errors import OptionError
from stentor._io.audio import audio_files
from stentor._io.corpus import Clip, read_corpus
from stentor._io.files import one_or_many
from stentor._methods import LIBRARY_METHODS, METHODS, check_method
from stentor._model.equalisation import distribution_of
from stentor._model.lexicon import check_covers, read_lexicon, spell, with_words
from stentor._model.parameters import PAUSE, Distribution, Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._signal.features import FeatureSettings, resampled
from stentor._signal.synthetic import generated_noise
from stentor._training.calibration.confidence import calibrate
from stentor._training.calibration.held_aside import read_speech, set_aside, trials_of, tune_fusion
from stentor._training.calibration.report import expected_errors, suspect_clips
from stentor._training.network.trainer import Examples, NetworkTrainer
from stentor._training.noise.library import LibraryTrainer, read_library
from stentor._training.noise.site import read_noise, read_sound, train_site
from stentor._training.speech.filterbank import train_filterbank
from stentor._training.speech.hmms import SpeechTrainer
from stentor._training.speech.noisy_sets import NoisySpeech
from stentor._training.takes import Take, check_counts, choose_rate, read_takes, some_of
from stentor._types import Floats, Ints, PathLike, Progress

_BEFORE_TRIALS = 0.85  # of the network's schedule; the rest also learns from the takes held aside
_HEARD_NOISE = 0.8  # of the site's noise by then; the trials use the rest


def train(
    data: PathLike,
    *,
    noise: PathLike | Sequence[PathLike] = (),
    noise_library: PathLike | None = None,
    background: PathLike | Sequence[PathLike] = (),
    lexicon: PathLike | None = None,
    methods: str | Sequence[str] = "auto",
    clusters: int | None = None,
    cluster_by: str = "speech",
    rate: int | None = None,
    frame_ms: float | None = None,
    bands: int | None = None,
    cepstra: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> tuple[Parameters, str]:
    wanted = _wanted([methods] if isinstance(methods, str) else methods, noise_library)
    if cluster_by not in ("speech", "noise") or not (clusters is None or 1 <= clusters <= 64):
        raise OptionError('noises are clustered by "speech" or "noise", into 1 to 64 clusters')
    clips = read_corpus(data)
    said, dictionary = sorted({word for clip in clips for word in clip.words}), None
    if lexicon is None:
        check_counts(clips, data)
    else:
        check_covers(dictionary := read_lexicon(lexicon), said, lexicon)
    changes = {"frame_ms": frame_ms, "bands": bands, "cepstra": cepstra}
    given = {name: value for name, value in changes.items() if value is not None}
    settings = FeatureSettings.for_rate(rate or choose_rate(clips), **given)

    # All input is read before the long work starts, so that a bad file fails at once.
    site_noise = read_noise(_files(noise), {}, None, settings) if noise else None
    library = read_library(noise_library, settings)
    talk = [read_sound(path, None, settings).features for path in _files(background)]
    takes = read_takes(clips, settings, seed, progress)

    rng = np.random.default_rng(seed)
    aside = set_aside(takes, rng, of_each_word=lexicon is None)
    kept = [take for index, take in enumerate(takes) if index not in aside]
    of_takes = dictionary and {word: dictionary[word] for word in said}
    words = SpeechTrainer(kept, settings, seed, progress, of_takes, executor)
    site = train_site(site_noise, settings, None, None, seed, progress) if site_noise else None
    parameters = replace(words.parameters(), site=site)
    trainer, whole = None, site_noise.whole if site_noise else []
    if wanted & {"auto", "neural", "fused"}:
        heard = [sound[: int(_HEARD_NOISE * len(sound))] for sound in whole]
        examples = Examples(kept, words.alignments)
        others = [sound.features for sound in library.values()]
        trainer = NetworkTrainer(parameters, examples, library=others, background=talk, seed=seed)
        parameters = replace(
            parameters, network=trainer.run(examples, heard, _BEFORE_TRIALS, progress)
        )

    report = ["Too few takes to hold any aside, so errors cannot be foretold; record five a word."]
    if aside:
        sounds, first = (
            (site_noise.recordings, _HEARD_NOISE) if site_noise else ([*library.values()], 0)
        )
        noises = [
            resampled(sound.samples[int(first * len(sound.samples)) :], sound.rate, settings.rate)
            for sound in sounds
        ]
        parameters, report = _try_out(
            parameters, [clips[i] for i in sorted(aside)], noises, rng, progress
        )

    words.refit(takes)
    final = words.parameters()
    parameters = replace(
        parameters,
        speech=final.speech,
        stay=final.stay,
        distribution=_distribution(takes, words.alignments),
    )
    if trainer:
        parameters = replace(
            parameters,
            network=trainer.run(Examples(takes, words.alignments), whole, 1, progress),
        )
    if wanted & {"decompose", "klatt"}:
        parameters = replace(
            parameters, filterbank=train_filterbank(takes, words.alignments, parameters, seed)
        )
    if wanted & set(LIBRARY_METHODS):
        speech = NoisySpeech(takes, words.alignments, parameters, rng)
        sets = LibraryTrainer(speech, library, settings, seed, progress)
        parameters = replace(parameters, library=sets.library(wanted, clusters, cluster_by))
    if dictionary and lexicon and parameters.phones:
        parameters = with_words(parameters, spell(dictionary, parameters.phones.names, lexicon), ())
    report += suspect_clips(CompiledModel(parameters), takes, words.fits)
    return parameters, "\n".join(report)


def _distribution(takes: Sequence[Take], alignments: Sequence[Ints]) -> Distribution:
    takes, states = some_of(takes, alignments, 40_000)
    frames = np.concatenate([take.features.cepstra for take in takes])
    return distribution_of(frames, states == PAUSE)


def _wanted(methods: Sequence[str], library: PathLike | None) -> set[str]:
    named = {check_method(method) for method in methods if method != "all"}
    lacking = set(LIBRARY_METHODS if library is None else ())
    if named & lacking:
        raise OptionError(
            f"`{min(named & lacking)}` learns from a folder of noises; add --noise-library DIR"
        )
    return set(METHODS) - lacking if "all" in methods else named


def _try_out(
    parameters: Parameters,
    clips: Sequence[Clip],
    noises: Sequence[Floats],
    rng: np.random.Generator,
    progress: Progress | None,
) -> tuple[Parameters, list[str]]:
    """Sets what only unheard speech can tell, and reports the errors on it."""
    rate, name = (
        parameters.features.rate,
        "the site's noise" if parameters.site else "the library's noises",
    )
    if not noises:
        noises, name = (
            [generated_noise(15, rate, int(seed)) for seed in rng.integers(2**31, size=7)],
            "synthetic noises",
        )
    if progress:
        progress("Trying it out", 0, 1)
    speech = read_speech(clips, parameters.features)
    quiet, noisy = (
        trials_of(speech, [], rate, rng, at_least=0),
        trials_of(speech, noises, rate, rng),
    )
    if parameters.network:
        parameters = replace(parameters, fusion=tune_fusion(parameters, noisy))
    calibration = calibrate(parameters, speech, [*quiet[::2], *noisy], noises, rng)
    parameters = replace(parameters, calibration=calibration)
    report = list(expected_errors(parameters, quiet, noisy, name))
    if progress:
        progress("Trying it out", 1, 1)
    return parameters, report


def _files(paths: PathLike | Sequence[PathLike]) -> list[PathLike]:
    """A folder stands for the recordings in it."""
    files: list[PathLike] = []
    for path in one_or_many(paths):
        files += (Path(path).is_dir() and audio_files(path)) or [Path(path)]
    return files
