"""A trained model, as users hold it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from numpy.typing import ArrayLike

from stentor import _core
from stentor._errors import ModelError, naming
from stentor._model.built_in import DOWNLOADED, built_in_files
from stentor._model.history import with_step
from stentor._model.parameters import Parameters, TreeSettings
from stentor._model.parts import pack, unpack
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Result
from stentor._types import PathLike, Progress

_BUILT_IN = "builtin:"


class Model(CompiledModel):
    """Words, and optionally a site's noise. It never changes; `train` and `load` make one."""

    def __init__(self, parameters: Parameters, engine: _core.Model | None = None) -> None:
        super().__init__(parameters, engine)
        self._report: str | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Model, (self._parameters,), {"_report": self._report}

    def __repr__(self) -> str:
        return f"<stentor.Model of {len(self.words)} words at {self.rate} Hz>"

    @property
    def words(self) -> tuple[str, ...]:
        """Those that it listens for without a grammar or language model."""
        return tuple(self._parameters.words)

    @property
    def rate(self) -> int:
        """The sample rate that audio is converted to, in hertz."""
        return self._parameters.features.rate

    @property
    def report(self) -> str | None:
        """What training found: the errors to expect, and doubtful clips. It is not saved."""
        return self._report

    def save(self, path: PathLike) -> None:
        """Replaces the file whole, or leaves it as it was."""
        _core.write_parts(path, *pack(self._parameters))

    def add_noise(
        self,
        *recordings: PathLike | ArrayLike,
        rate: int | None = None,
        sources: Mapping[str, PathLike | ArrayLike] | None = None,
        noise_states: int | None = None,
        tree: TreeSettings | None = None,
        learn: bool = False,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Model:
        """This model for the site in `recordings`, which takes the place of any earlier site.

        Args:
            recordings: Files, or arrays at `rate` hertz, of the noise alone.
            sources: Named noises that come and go independently, each recorded on its own at the
                level that it has on site. Decomposition follows each of them.
            noise_states: The size of each flat noise HMM; by default, sized to the recordings.
            tree: How the noise tree is grown; by default, suited to the recordings.
            learn: Train the networks of a model of typed commands on the noise too, which takes
                minutes and cannot be undone by a later site. `report` tells what they gained.
        """
        from stentor._training.noise.site import read_noise, train_site

        if learn:
            from stentor._training.site_learning import check_learnable, learn_site

            check_learnable(self._parameters)
        notches = bool(self._parameters.tuning and self._parameters.tuning.notches_tones)
        noise = read_noise(recordings, sources or {}, rate, self._parameters.features, notches)
        site = train_site(noise, self._parameters.features, noise_states, tree, seed, progress)
        # The network has not met this noise, and the Gaussians now have.
        fusion = self._parameters.fusion
        fusion = replace(fusion, weight=min(fusion.weight, fusion.unmet_noise_weight), tree=False)
        new, inputs = replace(self._parameters, site=site, fusion=fusion), (sources or {}).values()
        new, report = learn_site(new, noise.recordings, seed, progress) if learn else (new, None)
        step, seconds = "add-noise --learn" if learn else "add-noise", round(site.seconds, 1)
        fitted = Model(
            with_step(new, self._parameters, step, [*recordings, *inputs], seconds=seconds)
        )
        fitted._report = report
        return fitted

    def add_words(self, lexicon: PathLike, *, language: str | None = None) -> Model:
        """This model of phones with more words.

        Args:
            lexicon: Its pronunciations take the place of any that the model has for them. Or a
                folder of takes, as `train` reads one: each of their words is then also heard as it
                was spoken, in any grammar that has it.
            language: That of the takes' words, for a multilingual model.
        """
        from stentor._model.lexicon import add_words
        from stentor._training.pronunciations import with_spoken_words

        old, are_takes = self._parameters, Path(lexicon).is_dir()
        new = (
            with_spoken_words(self._speaking(language), lexicon)
            if are_takes
            else add_words(old, lexicon)
        )
        return Model(with_step(new, old, "add-words", [lexicon]))

    def adapt(
        self,
        data: PathLike,
        *,
        transcribed: bool = True,
        grammar: PathLike | None = None,
        lexicon: PathLike | None = None,
        language: str | None = None,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Model:
        """This model for the voice and microphone in a few quiet recordings.

        Args:
            data: Takes as `train` reads them; three of each word do much. Of a folder that a stream
                has saved, it takes the reviewed clips, and learns from "no command" too.
            transcribed: If false, `data` is any folder of recordings, or one recording, and the
                model's own guesses serve as transcripts.
            grammar, lexicon, language: Those that it listens with. Transcripts may then be written
                in any way that the grammar's sentences are said.
        """
        from stentor._training.adaptation import adapt

        model = self._speaking(language)
        return Model(adapt(model, data, transcribed, grammar, lexicon, seed, progress))

    def recognize(self, audio: PathLike | ArrayLike, rate: int | None = None) -> Result:
        """What was said in a file, or in an array at `rate` hertz. `Recognizer` has options."""
        return self._recognizer.recognize(audio, rate)

    @cached_property
    def _recognizer(self) -> Recognizer:
        return Recognizer(self)


def load(path: PathLike) -> Model:
    """Reads a `.stentor` file, or a built-in model.

    "builtin:english" hears any typed grammar, and "builtin:commands" ten English words.
    "builtin:english-large" hears a grammar better, after `stentor download english-large`, and
    "builtin:multilingual" one in another language, after `stentor download multilingual`.
    """
    name = os.fspath(path)
    downloaded = {_BUILT_IN + own: own for own in DOWNLOADED}
    if own := downloaded.get(name):
        from stentor._model import large

        large.check_current(own, (model := _read(large.downloaded_file(own)))._parameters)
        return model
    built_in = {_BUILT_IN + own: file for own, file in built_in_files().items()}
    if name.startswith(_BUILT_IN) and name not in built_in:
        raise ModelError(
            f"{name}: no such model; choose {', '.join(built_in)}, {' or '.join(downloaded)}"
        )
    return _read(built_in.get(name, path))


def _read(path: PathLike) -> Model:
    parts = _core.read_parts(path)
    with naming(path, ModelError):
        engine = _core.Model(*parts)
    try:
        return Model(unpack(Parameters, *parts), engine)
    except (TypeError, ValueError):
        message = f"{os.fspath(path)}: the model is incomplete; train it again"
        raise ModelError(message) from None
