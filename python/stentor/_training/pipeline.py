"""The stages of a training, in order. A stage that the recipe does not call for changes nothing."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stentor._io.corpus import Clip, read_corpus
from stentor._io.files import one_or_many
from stentor._methods import LIBRARY_METHODS
from stentor._model.built_in import general_model
from stentor._model.equalisation import distribution_of
from stentor._model.lexicon import Lexicon, listening_for, spell, with_words
from stentor._model.parameters import PAUSE, Fusion, Parameters
from stentor._model.verifier import with_verifier, with_voice_gate
from stentor._runtime.compiled import CompiledModel
from stentor._signal.features import FeatureSettings, resampled
from stentor._signal.synthetic import generated_noise
from stentor._training.calibration.held_aside import read_speech, set_aside, trials_of, tune_fusion
from stentor._training.calibration.report import (
    AMPLE_TAKES,
    NO_TRIALS,
    SITE_SNR_DB,
    confidence_caveat,
    expected_errors,
    expected_on_site,
    suspect_clips,
)
from stentor._training.calibration.shifts import Outcomes, calibration_of, outcomes_of
from stentor._training.contours import contours_of
from stentor._training.general.recipe import (
    EIGHT_BIT,
    EPOCHS,
    GeneralRecipe,
    general_settings,
    suits,
    train_general,
)
from stentor._training.general.surroundings import read_surroundings
from stentor._training.inputs import Inputs, Recipe, checked_lexicon, read_inputs
from stentor._training.network.trainer import Examples, NetworkTrainer
from stentor._training.noise.library import LibraryTrainer
from stentor._training.noise.site import train_site
from stentor._training.speech.breaths import are_few, without_breaths
from stentor._training.speech.filterbank import train_filterbank
from stentor._training.speech.hmms import SpeechTrainer
from stentor._training.speech.noisy_sets import NoisySpeech
from stentor._training.speech.sentences import expect_sentences
from stentor._training.speech.typed import SPEAKER as SYNTHETIC
from stentor._training.speech.typed import synthetic_clips
from stentor._training.takes import Take, choose_rate, some_of
from stentor._training.templates import TemplateTrainer
from stentor._types import Floats, Ints

_BEFORE_TRIALS = 0.85  # of the network's schedule; the rest also learns from the takes held aside
_TRAINING_NOISE = 0.8  # of the site's noise by then; the trials use the rest
_DISTRIBUTION_FRAMES = 40_000
_MOST_COMMAND_WORDS = 500  # takes with more are not the commands themselves, but speech at large
_SAMPLED_CLIPS = 500
_GATED_TAKES = 400
_BACKWARDS_TAKES = 30
# The prior's scale and the penalty were tuned on the development digits and five takes, and the
# beam on synthetic words in loud noise. In quiet, the Gaussians of talk fit a stranger so much
# better than those of a few takes that their lead, unbounded, hid four in ten of a stranger's
# commands from the verifier.
_FUSION_ON_GENERAL = Fusion(word_penalty=14, beam=65, prior_scale=0.4, most_talk_lead=0.0)
# Layers that have met only synthetic noise hear words in real noise, on the general network too: at
# this weight they made 70 % more errors on the development digits than at the usual one.
_UNMET_NOISE_WEIGHT_WITH_LIBRARY = 1.5


def train(recipe: Recipe) -> tuple[Parameters, str]:
    """The parameters, and the report on them."""
    clips = read_corpus(recipe.data)
    lexicon, rate = checked_lexicon(clips, recipe), recipe.rate or choose_rate(clips)
    is_read_speech = len({word for clip in clips for word in clip.words}) > _MOST_COMMAND_WORDS
    if lexicon and is_read_speech and suits(clips, rate, recipe.features.get("bands")):
        settings = general_settings(rate, **recipe.features)
        return _train_on_read_speech(clips, lexicon, settings, recipe)
    # At its own rate, the general network hears its own features best.
    is_general = rate == general_model().features.rate and not (recipe.features or lexicon)
    settings = (
        general_model().features
        if is_general
        else FeatureSettings.for_rate(rate, **recipe.features)
    )
    with tempfile.TemporaryDirectory() as folder:
        clips += synthetic_clips(recipe.typed, clips, Path(folder), recipe.seed)
        return _train_on_commands(read_inputs(recipe, clips, lexicon, settings), recipe)


def _train_on_commands(inputs: Inputs, recipe: Recipe) -> tuple[Parameters, str]:
    rng, inputs = np.random.default_rng(recipe.seed), _without_breaths(inputs, recipe)
    # Synthetic takes would say nothing of people's errors. They come last.
    recorded = [take for take in inputs.takes if take.clip.speaker != SYNTHETIC]
    kept, held = set_aside(recorded, rng, of_each_word=inputs.lexicon is None)
    kept += inputs.takes[len(recorded) :]

    # Without the takes held aside, so that they can try the model.
    speech = _train_speech(kept, inputs, recipe)
    model = _train_site(_with_defaults(speech.parameters(), recorded), inputs, recipe)
    model, network = _begin_network(model, Examples(kept, speech.alignments), inputs, recipe)
    second = _second_pass(inputs, recipe)
    tried = _add_matches(model, second, kept, speech.alignments)
    tried, report = _calibrate(tried, held, inputs, recipe, rng)
    model = replace(model, fusion=tried.fusion, calibration=tried.calibration)

    # With all takes.
    model = _finish_speech(model, speech, inputs)
    model = _finish_network(model, network, speech.alignments, inputs, recipe)
    model = _train_filterbank(model, speech.alignments, inputs, recipe)
    model = _train_library(model, speech.alignments, inputs, recipe, rng)
    model = _add_lexicon(model, inputs, recipe)
    model = _add_matches(model, second, inputs.takes, speech.alignments)
    report += suspect_clips(CompiledModel(model), recorded, speech.fits[: len(recorded)])
    if len(recorded) < len(inputs.takes):
        report.append(
            "The typed words have only synthetic takes, and will often be missed. Record them, or "
            "add the takes to a typed model with `stentor add-words builtin:english`."
        )
    return model, "\n".join(report)


def _train_on_read_speech(
    clips: Sequence[Clip], lexicon: Lexicon, settings: FeatureSettings, recipe: Recipe
) -> tuple[Parameters, str]:
    """As a general model, with what else the recipe asks for from a sample of the clips."""
    inputs = read_inputs(recipe, clips[:: 1 + len(clips) // _SAMPLED_CLIPS], lexicon, settings)
    surroundings = read_surroundings(
        settings.rate,
        noises=one_or_many(recipe.noise_library or ()),
        talk=one_or_many(recipe.background),
        site=one_or_many(recipe.noise),
    )
    with tempfile.TemporaryDirectory() as work:
        model, report = train_general(
            GeneralRecipe(
                clips=clips,
                lexicon=lexicon,
                settings=settings,
                surroundings=surroundings,
                work=work,
                spells=False,
                epochs=EPOCHS if recipe.wants("auto", "neural", "fused") else 0,
                seed=recipe.seed,
                executor=recipe.executor,
                progress=recipe.progress,
            )
        )
    said = {word: lexicon[word] for clip in clips for word in clip.words}
    model = listening_for(model, said)
    model = _train_site(model, inputs, recipe)
    if recipe.wants(*LIBRARY_METHODS):
        alignments = expect_sentences(inputs.takes, model, recipe.executor).alignments
        model = _train_library(
            model, alignments, inputs, recipe, np.random.default_rng(recipe.seed)
        )
    return _add_lexicon(model, inputs, recipe), "\n".join(report)


def _with_defaults(model: Parameters, takes: Sequence[Take]) -> Parameters:
    some = takes[:: 1 + len(takes) // _GATED_TAKES]
    voices = (
        (take.clip.words, resampled(take.samples, take.rate, model.features.rate)) for take in some
    )
    return with_voice_gate(with_verifier(model), voices)


def _second_pass(inputs: Inputs, recipe: Recipe) -> TemplateTrainer | None:
    if recipe.large is None:
        return None
    noises = _noises(inputs, (0, _TRAINING_NOISE), np.random.default_rng(recipe.seed))[0]
    return TemplateTrainer(recipe.large, noises, recipe.seed, recipe.progress)


def _add_matches(
    model: Parameters,
    second: TemplateTrainer | None,
    takes: Sequence[Take],
    alignments: Sequence[Ints],
) -> Parameters:
    """What is matched with the takes themselves: their pitch, and any second pass."""
    examples = [*zip(takes, alignments, strict=True)]
    model = replace(model, contours=contours_of(model, examples))
    return second.with_templates(model, examples) if second else model


def _without_breaths(inputs: Inputs, recipe: Recipe) -> Inputs:
    """A first training of whole words shows which takes have more in them than the word."""
    if inputs.lexicon or not are_few(inputs.takes):
        return inputs
    first = SpeechTrainer(inputs.takes, inputs.settings, recipe.seed, None)
    takes = without_breaths(inputs.takes, first.alignments, inputs.settings.frames_per_second)
    return replace(inputs, takes=takes)


def _train_speech(takes: Sequence[Take], inputs: Inputs, recipe: Recipe) -> SpeechTrainer:
    said = sorted({word for take in inputs.takes for word in take.clip.words})
    lexicon = inputs.lexicon and {word: inputs.lexicon[word] for word in said}
    return SpeechTrainer(
        takes, inputs.settings, recipe.seed, recipe.progress, lexicon, recipe.executor
    )


def _train_site(model: Parameters, inputs: Inputs, recipe: Recipe) -> Parameters:
    if inputs.site is None:
        return model
    site = train_site(inputs.site, inputs.settings, None, None, recipe.seed, recipe.progress)
    return replace(model, site=site)


def _begin_network(
    model: Parameters, examples: Examples, inputs: Inputs, recipe: Recipe
) -> tuple[Parameters, NetworkTrainer | None]:
    if not recipe.wants("auto", "neural", "fused"):
        return model, None
    library = [sound.features for sound in inputs.library.values()]
    trainer = NetworkTrainer(
        model, examples, library=library, background=inputs.background, seed=recipe.seed
    )
    site = [sound[: int(_TRAINING_NOISE * len(sound))] for sound in inputs.site_features]
    network = trainer.run(examples, site, _BEFORE_TRIALS, recipe.progress)
    if network.general:
        fusion = _FUSION_ON_GENERAL
        if library:
            fusion = replace(fusion, unmet_noise_weight=_UNMET_NOISE_WEIGHT_WITH_LIBRARY)
        model = replace(model, fusion=fusion, eight_bit=EIGHT_BIT)
    return replace(model, network=network), trainer


def _calibrate(
    model: Parameters,
    held: Sequence[Take],
    inputs: Inputs,
    recipe: Recipe,
    rng: np.random.Generator,
) -> tuple[Parameters, list[str]]:
    """Sets what only unheard speech can tell, and reports the errors on it."""
    if not held:
        return model, [NO_TRIALS]
    noises, noise_name = _noises(inputs, (_TRAINING_NOISE, 1), rng)
    rate = inputs.settings.rate
    if recipe.progress:
        recipe.progress("Trying it out", 0, 1)
    speech = read_speech([take.clip for take in held], inputs.settings)
    quiet = trials_of(speech, [], rate, rng, at_least=0)
    noisy = trials_of(speech, noises, rate, rng)
    if model.network and not model.second_pass and len(held) >= AMPLE_TAKES:
        model = replace(model, fusion=tune_fusion(model, noisy))
    on_site = trials_of(speech, noises, rate, rng, [SITE_SNR_DB], at_least=0)
    talk = [((), samples) for samples in inputs.held_talk]
    talk_trials = trials_of(talk, noises, rate, rng, [SITE_SNR_DB, 30], at_least=0) if talk else []
    in_quiet = outcomes_of(model, quiet, [])
    in_noise = outcomes_of(model, on_site, [trial.samples for trial in talk_trials])
    both = Outcomes.joined([in_quiet, in_noise])
    some = [take.clip for take in inputs.takes[:: 1 + len(inputs.takes) // _BACKWARDS_TAKES]]
    turned = [((), samples[::-1]) for _, samples in read_speech(some, inputs.settings)]
    backwards = trials_of(turned, [], rate, rng, at_least=0)
    model = replace(model, calibration=calibration_of(model, both, noisy, backwards, len(held)))
    report = [
        *expected_errors(model, quiet, noisy, noise_name),
        *expected_on_site(model, in_quiet, in_noise, noise_name),
        *confidence_caveat(model.calibration, len(held)),
    ]
    if recipe.progress:
        recipe.progress("Trying it out", 1, 1)
    return model, report


def _noises(
    inputs: Inputs, shares: tuple[float, float], rng: np.random.Generator
) -> tuple[list[Floats], str]:
    """The best at hand, and what the report calls them. A site's are cut between these shares."""
    rate = inputs.settings.rate
    if inputs.site:
        sounds, name = inputs.site.recordings, "the site's noise"
    elif inputs.library:
        sounds, shares, name = [*inputs.library.values()], (0, 1), "the library's noises"
    else:
        seeds = rng.integers(2**31, size=7)
        return [generated_noise(15, rate, int(seed)) for seed in seeds], "synthetic noises"
    cuts = [slice(*(int(share * len(sound.samples)) for share in shares)) for sound in sounds]
    parts = zip(sounds, cuts, strict=True)
    return [resampled(sound.samples[cut], sound.rate, rate) for sound, cut in parts], name


def _finish_speech(model: Parameters, speech: SpeechTrainer, inputs: Inputs) -> Parameters:
    speech.refit(inputs.takes)
    final = speech.parameters()
    takes, states = some_of(inputs.takes, speech.alignments, _DISTRIBUTION_FRAMES)
    frames = np.concatenate([take.features.cepstra for take in takes])
    distribution = distribution_of(frames, states == PAUSE)
    return replace(model, speech=final.speech, stay=final.stay, distribution=distribution)


def _finish_network(
    model: Parameters,
    trainer: NetworkTrainer | None,
    alignments: Sequence[Ints],
    inputs: Inputs,
    recipe: Recipe,
) -> Parameters:
    if trainer is None:
        return model
    examples = Examples(inputs.takes, alignments)
    return replace(model, network=trainer.run(examples, inputs.site_features, 1, recipe.progress))


def _train_filterbank(
    model: Parameters, alignments: Sequence[Ints], inputs: Inputs, recipe: Recipe
) -> Parameters:
    if not recipe.wants("decompose", "klatt"):
        return model
    return replace(model, filterbank=train_filterbank(inputs.takes, alignments, model, recipe.seed))


def _train_library(
    model: Parameters,
    alignments: Sequence[Ints],
    inputs: Inputs,
    recipe: Recipe,
    rng: np.random.Generator,
) -> Parameters:
    if not recipe.wants(*LIBRARY_METHODS):
        return model
    speech = NoisySpeech(inputs.takes, alignments, model, rng)
    trainer = LibraryTrainer(speech, inputs.library, inputs.settings, recipe.seed, recipe.progress)
    library = trainer.library(recipe.methods, recipe.clusters, recipe.cluster_by)
    return replace(model, library=library)


def _add_lexicon(model: Parameters, inputs: Inputs, recipe: Recipe) -> Parameters:
    """The words that no take has, for grammars and language models."""
    if not (model.phones and inputs.lexicon and recipe.lexicon):
        return model
    return with_words(model, spell(inputs.lexicon, model.phones.names, recipe.lexicon), ())
