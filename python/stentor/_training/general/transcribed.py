"""Speech that a finished general model aligns, for others to learn or be tried on its states."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from stentor._io.corpus import Clip
from stentor._model.lexicon import Lexicon
from stentor._model.parameters import Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.alignment import Alignments, aligned
from stentor._training.general.store import Speech, store_speech
from stentor._training.general.triphones import TriphoneTrainer
from stentor._types import Progress


def pronounced(words: set[str], model: Parameters) -> Lexicon:
    """As the model says them. Words that a grammar would read otherwise are left out."""
    assert model.phones
    plain, names = (
        sorted(own for own in words if own.replace("'", "").isalpha()),
        model.phones.names,
    )
    found = zip(plain, CompiledModel(model)._lexicon(None)[0].pronounce(plain), strict=True)
    return {word: [tuple(names[p] for p in way) for way in ways] for word, ways in found if ways}


def aligned_by(
    model: Parameters,
    clips: Sequence[Clip],
    lexicon: Lexicon,
    work: Checkpoints,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> tuple[Speech, Alignments]:
    """The lexicon must have all the clips' words."""
    work = work.of("speech", [(clip.name, clip.words) for clip in clips])
    speech = store_speech(clips, model.features.rate, work, progress)
    numbers = np.arange(len(clips))
    paths = TriphoneTrainer(speech, numbers, lexicon, 0, executor, progress).paths(model, numbers)
    return speech, aligned(paths, speech, lexicon, model, work)
