"""What a model holds, in terms that a person can read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stentor._model.history import model_id
from stentor._model.parameters import Library, Mixtures, NoiseModel, Parameters, Site
from stentor._signal.features import NATS_PER_DB, FeatureSettings
from stentor._types import Doubles


@dataclass(frozen=True)
class NoiseState:
    id: int  # as in a result's noise path
    path: tuple[int, ...]  # the state in each layer, from 1
    inherits: bool  # does not expand, and has its parent's density
    share: float  # of all time
    seconds: float  # how long it lasts on average, if its parent does not end first
    spectrum_db: Doubles  # (bands,), against the noise's mean power
    gaussians: int

    @property
    def name(self) -> str:
        return ".".join(map(str, self.path))

    @property
    def level_db(self) -> float:
        return float(10 * np.log10(np.sum(10 ** (self.spectrum_db / 10))))


def spectrum_db(mixture: Mixtures, settings: FeatureSettings) -> Doubles:
    """The mean power in each band of one state over cepstra."""
    log_mel = settings.log_mel_of(mixture.means)
    return np.asarray(np.log(mixture.weights @ np.exp(log_mel.astype(np.float64))) / NATS_PER_DB)


def noise_states(model: NoiseModel, settings: FeatureSettings) -> Iterator[NoiseState]:
    """Depth first: each state is followed by those under it."""
    first_ids = np.cumsum([0, *(len(hmm.densities) for hmm in model.hmms)])

    def under(index: int, parent: NoiseState | None, inherited: int | None) -> Iterator[NoiseState]:
        hmm = model.hmms[index]
        for place, (density, child) in enumerate(zip(hmm.densities, hmm.children, strict=True)):
            frames = 1 / max(1 - hmm.transitions[place, place], 1e-9)
            state = NoiseState(
                id=int(first_ids[index]) + place,
                path=(*(parent.path if parent else ()), place + 1),
                inherits=density == inherited,
                share=float(hmm.prior[place]) * (parent.share if parent else 1),
                seconds=min(
                    frames / settings.frames_per_second, parent.seconds if parent else np.inf
                ),
                spectrum_db=spectrum_db(model.densities[density], settings),
                gaussians=model.densities.sizes[density],
            )
            yield state
            if child is not None:
                yield from under(child, state, density)

    return under(0, None, None)


def leaves(model: NoiseModel) -> int:
    """States with a density of their own and no HMM under them."""
    expanding = len(model.hmms) - 1
    return len(model.densities.sizes) - expanding


def summary(parameters: Parameters) -> dict[str, object]:
    site = parameters.site
    return {
        "id": model_id(parameters),
        "format": parameters.format,
        "rate": parameters.features.rate,
        "words": parameters.words,
        "takes_typed_words": parameters.spelling is not None,
        "methods": parameters.methods,
        "second_pass": parameters.second_pass is not None,
        "site": site
        and {"seconds": round(site.seconds, 1), "sources": [s.name for s in site.sources]},
        "adapted_to": parameters.history,
    }


def describe(parameters: Parameters) -> Iterator[str]:
    features, site = parameters.features, parameters.site
    words = f"{len(parameters.words)}: {', '.join(parameters.words)}"
    yield f"Words     {words if parameters.words else 'none of its own, so it needs a grammar'}"
    if phones := parameters.phones:
        yield f"Phones    {len(phones.names) - 1}: {' '.join(phones.names[1:])}"
        yield f"Lexicon   {len(phones.more_words)} more words, for grammars and language models"
    if spelling := parameters.spelling:
        english = "; numbers and acronyms as in English" if spelling.english else ""
        yield f"Spelling  any other word, by a dictionary and letter-to-sound rules{english}"
    speech = parameters.speech
    yield f"Speech    {len(speech.sizes)} states, {len(speech.weights)} Gaussians"
    yield (
        f"Features  {features.rate} Hz; {features.frame_ms:g} ms frames every "
        f"{features.hop_ms:g} ms; {features.bands} mel bands, {features.cepstra} cepstra"
    )
    methods = parameters.methods
    yield f"Methods   {', '.join(methods)}; auto is {'fused' if parameters.network else 'vts'}"
    if parameters.network:
        fusion, weights = (
            (parameters.second_pass or parameters).fusion,
            sum(layer.weights.size for layer in parameters.network.layers),
        )
        yield (
            f"Network   {weights:,} weights; fused at weight {fusion.weight:g} with the "
            f"{'noise tree' if fusion.tree else 'flat noise HMM'}"
        )
    if second := parameters.second_pass:
        trunk = second.encoder.trunk
        yield (
            f"Encoder   {len(trunk.blocks)} blocks of width {len(trunk.norm.gain)}, as a second "
            f"pass; {second.share:.0%} of the network's scores"
        )
    if contours := parameters.contours:
        tonal = (w for w in parameters.words if contours.voicing[parameters.states_of(w)].any())
        yield f"Tones     pitch counts in {', '.join(tonal) or 'no word, since none is voiced'}"
    yield f"Id        {model_id(parameters)}"
    for step in parameters.history:
        inputs = ", ".join(map(str, step.get("inputs") or ["samples"]))
        yield f"Adapted   by {step.get('step')} from {step.get('from')}, to {inputs}"
    yield from _describe_library(parameters.library)
    if site:
        yield from _describe_site(site, features)
    else:
        yield "Site      none, so noise is learned from pauses; `stentor add-noise` adds one"


def _describe_library(library: Library) -> Iterator[str]:
    if library.multicondition:
        yield f"Library   {', '.join(library.multicondition.noises)}"
    if library.multiset:
        yield "Sets      of multiset"
        yield from (f"  {one.name}: {', '.join(one.noises)}" for one in library.multiset)

    def under(index: int, depth: int) -> Iterator[str]:
        node = library.plt[index]
        noises = f"{len(node.noises)} noises" if node.children else ", ".join(node.noises)
        yield f"{'  ' * depth}{node.name}: {noises}"
        for child in node.children:
            yield from under(child, depth + 1)

    below = {child for node in library.plt for child in node.children}
    for root in sorted(set(range(len(library.plt))) - below):
        yield "Tree      of plt"
        yield from under(root, 1)


def _describe_site(site: Site, features: FeatureSettings) -> Iterator[str]:
    flat_states = len(site.flat.densities.sizes)
    yield f"Site      {site.seconds:.0f} s of noise; a flat HMM of {flat_states} states"
    sources = (f"{s.name} ({len(s.model.densities.sizes)} states)" for s in site.sources)
    yield f"Sources   {', '.join(sources)}"
    durations = ", ".join(f"{seconds:.2g}" for seconds in site.tree.settings.durations or ())
    yield f"Tree      {leaves(site.tree.model)} leaves; layers cut at {durations} s"
    yield ""
    yield f"{'State':<22}{'Id':>4}{'Share':>9}{'Lasts':>10}{'Level':>10}{'Gaussians':>11}"
    for state in noise_states(site.tree.model, features):
        name = "  " * (len(state.path) - 1) + state.name
        if state.inherits:
            yield f"{name:<22}{state.id:>4}  falls back on its parent"
        else:
            yield (
                f"{name:<22}{state.id:>4}{state.share:>9.1%}{state.seconds:>8.2f} s"
                f"{state.level_db:>+7.0f} dB{state.gaussians:>11}"
            )
