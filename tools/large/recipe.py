"""From the speech to the adapters: the general model aligns it, and the encoder learns."""

from __future__ import annotations

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from large.voices import FAVOURITES, synthetic_corpus
from stentor._io.corpus import read_corpus
from stentor._model.built_in import general_model
from stentor._model.encoder import Adapters, Trunk
from stentor._training.checkpoints import Checkpoints
from stentor._training.encoder import trainer
from stentor._training.general.phrases import Cutter
from stentor._training.general.recipe import read_speakers
from stentor._training.general.scenes import Scenes, near_and_far
from stentor._training.general.surroundings import read_surroundings
from stentor._training.general.transcribed import aligned_by, pronounced
from stentor._types import Progress

_COMMON_WORDS = 4000  # of the speech, for the synthetic voices to say alone


@dataclass(frozen=True)
class Sources:
    speech: list[Path]
    hold_aside: Path  # the speakers not to learn from
    noises: list[Path]
    music: list[Path]
    background: list[Path]
    rooms: list[Path]
    is_synthesised: bool  # whether synthetic voices are added


@dataclass(frozen=True)
class Schedule:
    hours: float  # of scenes
    rate: float
    mmi_hours: float  # after those
    rank: int
    blocks: int
    seed: int


def make_adapters(
    base: Trunk,
    start: Adapters | None,
    sources: Sources,
    schedule: Schedule,
    work: Path,
    progress: Progress | None,
) -> Adapters:
    """From nothing, or from the `start` that an earlier schedule has left."""
    rng, states = np.random.default_rng(schedule.seed), len(general_model().stay)
    start = start or trainer.initial_adapters(base, schedule.blocks, schedule.rank, states, rng)
    kept = Checkpoints(work).of("adapters", [sources, schedule, start.head.states.bias.tobytes()])
    adapters, scenes, seed = start, scenes_of(sources, work, rng, progress), schedule.seed
    if seconds := 3600 * schedule.hours:
        adapters = trainer.train_adapters(
            base, adapters, scenes, trainer.updates_in(seconds), schedule.rate, seed, kept, progress
        )
    if seconds := 3600 * schedule.mmi_hours:
        folder = kept.of("mmi", [])
        adapters = trainer.train_by_mmi(base, adapters, scenes, seconds, seed + 1, folder, progress)
    return adapters


def scenes_of(
    sources: Sources, work: Path, rng: np.random.Generator, progress: Progress | None
) -> tuple[Scenes, Scenes]:
    model, clips = general_model(), [clip for own in sources.speech for clip in read_corpus(own)]
    held = read_speakers(sources.hold_aside, clips)
    counts = Counter(word for clip in clips for word in clip.words)
    lexicon = pronounced({*counts, *FAVOURITES}, model)
    if sources.is_synthesised:
        common = [word for word, _ in counts.most_common(_COMMON_WORDS) if word in lexicon]
        clips += read_corpus(synthetic_corpus(work / "voices", common, progress))
    clips = [own for own in clips if own.speaker not in held and lexicon.keys() >= {*own.words}]
    with ThreadPoolExecutor(2) as pool:
        speech, alignments = aligned_by(model, clips, lexicon, Checkpoints(work), pool, progress)
    cutter = Cutter(speech, alignments, np.arange(len(clips)), model, FAVOURITES)
    around = read_surroundings(
        speech.rate,
        noises=sources.noises,
        music=sources.music,
        talk=sources.background,
        rooms=sources.rooms,
    )
    return near_and_far(cutter, around, model.features, rng)
