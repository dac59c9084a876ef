"""The models that are tried, by which methods, and for how long."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile

import stentor
from stentor._methods import LIBRARY_METHODS
from stentor._model.built_in import general_model
from stentor._model.parameters import Parameters
from stentor._training.checkpoints import Checkpoints
from stentor._training.network import trainer
from stentor._types import Floats
from verifier import vocabularies
from verifier.material import RATE, Material
from verifier.shifts import Site, any_site, crowded
from verifier.vocabularies import Vocabulary

_MANY_SPEAKERS, _BACKGROUND_CLIPS = 50, 300
_RECORDED = ("fused", "fused", "vts")
_OF_THE_PAPERS = ("pmc", "tree", "decompose", "klatt", "plain", "neural")
_OF_A_LIBRARY = ("fused", "fused", "multiset", "plt", *LIBRARY_METHODS)


@dataclass(frozen=True)
class Plan:
    kind: str  # recorded by "one" speaker or "many", or typed "words", "sentences" or "foreign"
    number: int  # the rank of the one speaker, or how many they are; else only a seed
    methods: tuple[str, ...]  # taken in turn
    shifts: int
    rate: int = RATE
    # As the first release trained them, and as features that the general one cannot hear are.
    has_own_network: bool = False
    has_library: bool = False  # and never hears the site
    large: str | None = None  # the download whose second pass it has

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.number}" + f"-{self.large}" * bool(self.large)

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([*f"{self.name} {purpose}".encode()])


PLANS = (
    Plan("many", 100, _RECORDED, 180),
    Plan("many", 14, _OF_A_LIBRARY, 90, 8000, has_library=True),
    Plan("many", 12, _OF_THE_PAPERS, 42),
    Plan("many", 30, ("fused",), 40, has_own_network=True),
    Plan("many", 6, _RECORDED, 60, 8000),
    *(Plan("one", rank, _RECORDED, 96, 8000 if rank == 3 else RATE) for rank in range(5)),
    *(Plan("one", rank, ("fused",), 20, has_own_network=True) for rank in (5, 6)),
    *(Plan("words", seed, ("fused",) * 14 + ("neural", "vts"), 16) for seed in range(12)),
    *(Plan("sentences", seed, ("fused",) * 18 + ("neural", "vts"), 20) for seed in range(18)),
    *(Plan("words", seed, ("fused",), 16, large="english-large") for seed in range(7)),
    *(Plan("sentences", seed, ("fused",), 20, large="english-large") for seed in range(10)),
    *(Plan("words", seed, ("fused",), 16, large="multilingual") for seed in range(4)),
    *(Plan("sentences", seed, ("fused",), 20, large="multilingual") for seed in range(3)),
    *(Plan("foreign", seed, ("fused",), 20, large="multilingual") for seed in range(4)),
    *(Plan("one", rank, ("fused",), 60, large="multilingual") for rank in range(8)),
)


def vocabulary_of(plan: Plan, material: Material) -> Vocabulary | None:
    """None for typed commands, which are drawn anew for each shift."""
    if plan.kind == "one":
        return vocabularies.recorded_by_one(
            material, plan.number, plan.rng("words"), bool(plan.large)
        )
    if plan.kind == "many":
        return vocabularies.recorded_by_many(material, plan.number, plan.rng("words"))
    return None


def models_of(
    plan: Plan, material: Material, work: Checkpoints
) -> Iterator[tuple[Parameters, Site]]:
    """At a site whose noise it was given, at one with distant voices, and at one it never heard."""
    rng, work = plan.rng("sites"), work.of(plan.name, [plan.rate, plan.has_own_network, plan.large])
    first, second, unheard = (any_site(material, rng) for _ in range(3))
    second = crowded(second, material, rng)
    model = general_model()
    if vocabulary := vocabulary_of(plan, material):
        model = work.kept("model", Parameters, lambda: _trained(plan, vocabulary, first, material))

    def at(site: Site, name: str) -> Parameters:
        def added() -> Parameters:
            return stentor.Model(model).add_noise(site.sample, rate=RATE)._parameters

        return model if plan.has_library else work.kept(name, Parameters, added)

    yield (model if model.site else at(first, "first")), first
    yield at(second, "second"), second
    yield model, unheard


def _trained(plan: Plan, vocabulary: Vocabulary, site: Site, material: Material) -> Parameters:
    # Many speakers make a ready-made model, which has heard talk and meets its site later.
    is_ready_made = plan.kind == "many" and plan.number >= _MANY_SPEAKERS
    with (
        tempfile.TemporaryDirectory() as name,
        patch.object(trainer, "general_network", return_value=None)
        if plan.has_own_network
        else nullcontext(),
    ):
        folder = Path(name)

        def write(path: Path, samples: Floats) -> Path:
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, samples / 40, RATE, "FLOAT")
            return path

        for word, takes in vocabulary.takes.items():
            for number, take in enumerate(takes):
                write(folder / "takes" / word / f"voice_{number}.wav", take)
        (library := folder / "library").mkdir()
        for path in material.noise_files[::2]:
            shutil.copy(path, library)
        talk = material.talk[:: 1 + len(material.talk) // _BACKGROUND_CLIPS]
        hears_site = not (is_ready_made or plan.has_library)
        return stentor.train(
            folder / "takes",
            noise=[write(folder / "site.wav", site.sample)] if hears_site else [],
            noise_library=library if plan.has_library or is_ready_made else None,
            background=talk if is_ready_made else [],
            methods=sorted({*plan.methods}),
            rate=plan.rate,
            large=bool(plan.large),
        )._parameters
