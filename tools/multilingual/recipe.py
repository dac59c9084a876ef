"""From the English large model to the multilingual one: both networks hear other languages too."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from large.recipe import Sources, scenes_of
from multilingual.locales import locales_for
from multilingual.speech import HELD_LANGUAGES, transcribed
from stentor._model.built_in import general_model
from stentor._model.encoder import Trunk
from stentor._model.large import Addition
from stentor._training.checkpoints import Checkpoints
from stentor._training.encoder import trainer
from stentor._training.general import network
from stentor._training.general.mmi import Mmi
from stentor._training.general.phrases import Cutter
from stentor._training.general.scenes import Scenes
from stentor._training.general.transcribed import aligned_by
from stentor._training.network.descent import Schedule
from stentor._types import Progress


@dataclass(frozen=True)
class Course:
    hours: float  # of scenes for each network, half of them English
    rate: float
    mmi_hours: float  # after those
    seed: int


def make_multilingual(
    base: Trunk,
    start: Addition,
    sources: Sources,
    folders: list[Path],
    course: Course,
    work: Path,
    progress: Progress | None,
) -> Addition:
    locales = locales_for(general_model())
    model = replace(general_model(), locales=locales)
    assert model.network
    clips, lexicon = transcribed((own for own in folders if own.name not in HELD_LANGUAGES), model)
    said = Checkpoints(work).of("languages", sorted(lexicon.items()))
    with ThreadPoolExecutor(2) as pool:
        speech, alignments = aligned_by(model, clips, lexicon, said, pool, progress)
    cutter = Cutter(speech, alignments, np.arange(len(clips)), model)
    scenes: list[Scenes] = [*scenes_of(sources, work, np.random.default_rng(course.seed), progress)]
    scenes += [Scenes(cutter, own.noises, own.rooms, model.features) for own in scenes]
    kept = said.of("networks", [sources, course, start.adapters.head.states.bias.tobytes()])

    def batches(count: int, shard: int, rng: np.random.Generator) -> network.Batch:
        near_or_far = int(rng.integers(2))
        return network.aligned_batches(scenes[near_or_far::2])(count, shard, rng)

    adapters, small, seed = start.adapters, start.network or model.network, course.seed
    if seconds := 3600 * course.hours:
        updates, folder = trainer.updates_in(seconds), kept.of("encoder", [])
        adapters = trainer.train_adapters(
            base, adapters, scenes, updates, course.rate, seed, folder, progress
        )
        schedule = Schedule(network.updates_in(seconds, model), course.rate)
        small = network.train_network(
            small, batches, schedule, seed, kept.of("small", []), progress
        )
    if seconds := 3600 * course.mmi_hours:
        folder = kept.of("encoder-mmi", [])
        adapters = trainer.train_by_mmi(base, adapters, scenes, seconds, seed + 1, folder, progress)
        mmi = Mmi.of(scenes, network.STRIDE, len(small.log_prior))
        updates, folder = network.updates_in(seconds, model), kept.of("small-mmi", [])
        small = network.train_by_mmi(small, batches, mmi, updates, seed + 1, folder, progress)
    return replace(start, adapters=adapters, network=small, locales=locales)
