"""Recognition of files and arrays."""

from __future__ import annotations

import json
import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from stentor import _core
from stentor._errors import AudioError, GrammarError, OptionError, StentorWarning, naming
from stentor._executors import in_order
from stentor._io.audio import STREAMED_SAMPLES, as_samples, out_of_memory, read_audio, streamed
from stentor._io.blocks import Source
from stentor._io.channels import Microphones
from stentor._io.files import one_or_many
from stentor._io.text import listed, read_text
from stentor._methods import check_method
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.grammars import as_json, compile_grammar, list_values, read_grammar
from stentor._runtime.health import Health
from stentor._runtime.results import Result, result_of
from stentor._runtime.sensitivity import (
    arpa_words,
    by_plain_phrase,
    check_words,
    for_grammar,
    plain,
)
from stentor._runtime.stream import Stream
from stentor._signal.bandwidth import missing_band
from stentor._types import Floats, PathLike, Progress

T = TypeVar("T")
_CACHE_MB = 96
_LONGEST_PAUSE_S = 30
_OPENING_S = 20  # of a long recording, by which its band is judged


class Recognizer:
    """A model, a method and a grammar, made ready once. Threads may share it.

    Args:
        method: How speech and noise are modelled; "auto" takes the best that the model holds.
        grammar: A file of JSGF or of one phrase a line. Without one, any sequence of the
            model's own words, if it has any.
        lists: What a grammar's `<name>` stands for, by name: phrases, or a mapping from each to
            its value. `Stream.set_list` replaces one.
        context: One of the grammar's contexts, to hear in place of all its sentences.
            `Stream.set_context` switches.
        lm: An n-gram model in ARPA format, in place of a grammar.
        lm_weight, word_penalty: The factor on its log-probabilities, and the cost of a word in
            nats. By default they suit the method.
        lexicon: Pronunciations in CMUdict's format, which override a model of phones' own.
            A multilingual model takes IPA too.
        language: That of the grammar, such as "de", for a multilingual model.
        lattice: Give each result's word graph.
        reject: Give no text for other speech and for noise.
        sensitivity: From 0 to 1. Higher misses fewer commands, and accepts more that are none.
        phrase_sensitivity: The same for single sentences or, without a grammar, words, such as
            `{"stop": 0.8}`.
        min_confidence: Turn down what has less confidence, from 0 to 1.
        skip: Words and phrases that may stand before, inside and after a sentence of the grammar,
            and are no part of it. By default an English model has "please", "um" and their like.
        max_pause, open_pause, closing_pause: In a stream, the seconds of pause that end half a
            sentence (1), a whole one that could go on (0.35), and one that cannot (0.12 or less).
        wake: One phrase or several, of which one must come before each command. Without a
            grammar, the commands are the model's other words.
        wake_seconds: The command must begin so soon after the wake phrase's end (5).
        always: Commands that need no wake phrase, such as "stop".
        alternatives: How many next likeliest sentences to give.
        noise_states: Merge the flat noise HMM down to this many states.
        layers: Use the noise tree, down to this many layers.
        combination: How the noise tree is combined with speech: "vts" or "pmc".
        deltas: In decomposition, let the loudest component explain each band's delta too.
        talker: In decomposition, also recognise a second, quieter talker of the model's words.
            A path gives that talker a grammar.
        adapt: In `multiset` and `plt`, adapt the chosen set to the input.
        selection: How `plt` chooses its set: by each set's "gmm", or by its "hmm".
        heq: Equalise each utterance's histograms to those of the training frames. Given files,
            equalise all input by the histograms of those files together.
        systems: The methods that vote in `rover`.
        threads: How many threads to use; by default, one for each core.
    """

    def __init__(
        self,
        model: CompiledModel,
        *,
        method: str = "auto",
        grammar: PathLike | None = None,
        lists: Mapping[str, Iterable[str] | Mapping[str, str]] | None = None,
        context: str | None = None,
        lm: PathLike | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
        lexicon: PathLike | None = None,
        language: str | None = None,
        lattice: bool = False,
        reject: bool = True,
        sensitivity: float = 0.5,
        phrase_sensitivity: Mapping[str, float] | None = None,
        min_confidence: float = 0,
        skip: str | Sequence[str] | None = None,
        max_pause: float | None = None,
        open_pause: float | None = None,
        closing_pause: float | None = None,
        wake: str | Sequence[str] | None = None,
        wake_seconds: float | None = None,
        always: str | Sequence[str] | None = None,
        alternatives: int = 0,
        noise_states: int | None = None,
        layers: int | None = None,
        combination: str = "vts",
        deltas: bool = True,
        talker: bool | PathLike = False,
        adapt: bool = True,
        selection: str = "gmm",
        heq: bool | Sequence[PathLike] = False,
        systems: Sequence[str] = ("multicondition", "dmhmm"),
        threads: int | None = None,
    ) -> None:
        if not all(map(math.isfinite, (sensitivity, lm_weight or 0, word_penalty or 0))):
            raise OptionError("the sensitivity, language weight and word penalty must be numbers")
        if not 0 <= min_confidence <= 1:
            raise OptionError("the least confidence must lie from 0 to 1")
        pauses = {"max_pause": max_pause, "open_pause": open_pause, "closing_pause": closing_pause}
        if not all(own is None or 0 <= own <= _LONGEST_PAUSE_S for own in pauses.values()):
            raise OptionError(f"a pause must last from 0 to {_LONGEST_PAUSE_S} seconds")
        if wake_seconds is not None and not math.isfinite(wake_seconds):
            raise OptionError("the time after a wake phrase must be a number of seconds")
        wake, always = _phrases(wake, "wake"), _phrases(always, "always")
        phrases = by_plain_phrase(phrase_sensitivity)
        # These are heard whatever the grammar.
        beside = {own: phrases.pop(own) for own in map(plain, wake + always) if own in phrases}
        if threads is not None and threads < 1:
            raise OptionError("the number of threads must be 1 or more")
        self._threads = threads or os.cpu_count() or 1
        if not isinstance(lists, Mapping | None):
            raise OptionError('give the lists by name, as in {"room": ["hall", "lounge"]}')
        values = {name: list_values(name, items) for name, items in (lists or {}).items()}
        model = model._speaking(language)
        words, lexicon_text = model._lexicon(lexicon)
        arpa = None if lm is None else read_text(lm, GrammarError)
        options: dict[str, object] = {
            "method": check_method(method),
            "lists": values,
            "context": context,
            "lm": arpa,
            "lm_weight": lm_weight,
            "word_penalty": word_penalty,
            "lexicon": lexicon_text,
            "language": model._language,
            "lattice": lattice,
            "reject": reject,
            "sensitivity": sensitivity,
            "min_confidence": float(min_confidence),
            "skip": None if skip is None else _phrases(skip, "skip"),
            **{name: float(own) for name, own in pauses.items() if own is not None},
            "wake": wake,
            "wake_seconds": None if wake_seconds is None else float(wake_seconds),
            "always": always,
            "alternatives": alternatives,
            "noise_states": noise_states,
            "layers": layers,
            "combination": combination,
            "deltas": deltas,
            "talker": bool(talker),
            "adapt": adapt,
            "selection": selection,
            "heq": bool(heq),
            "systems": [check_method(system) for system in systems],
            "cache_mb": _CACHE_MB,
            # That combines all states at once, and a grammar of phones reaches few of them.
            "parallel": self._threads >= (os.cpu_count() or 1) > 1 and not model._parameters.phones,
        }
        for prefix, path in (("", grammar), ("talker_", talker)):
            if path is not None and not isinstance(path, bool):
                text, imports = read_grammar(path)
                if model._espeak:
                    listed_phrases = (own for each in values.values() for own in each)
                    model._espeak.expect(text, *imports.values(), *listed_phrases)
                compiled = compile_grammar(path, text, imports, words, None if prefix else values)
                if not prefix:
                    phrases = for_grammar(phrases, compiled, "\n".join([text, *imports.values()]))
                options |= {f"{prefix}grammar": text, f"{prefix}imports": imports}
        self._sensitivity, self._phrase_sensitivity = sensitivity, phrases | beside
        options["phrase_sensitivity"] = self._phrase_sensitivity
        self._features, self._has_warned = model._parameters.features, False
        site, self._rejects = model._parameters.site, reject
        self._site_levels_db = site.levels_db if site else None
        with naming(lm, GrammarError):
            self._engine = _core.Recognizer(model._engine, as_json(options), model._espeak)
        if model._espeak:  # so that these options serve where there is no eSpeak
            options["lexicon"] = f"{lexicon_text or ''}\n{model._espeak.lexicon()}"
        self._options = as_json(options)
        if lm and (missing := self._engine.missing_words()):
            warnings.warn(
                f"{os.fspath(lm)}: the model cannot spell {listed(missing)}, and will not hear "
                "them; add them with `stentor add-words`",
                StentorWarning,
                stacklevel=2,
            )
        if phrases and arpa is not None:
            check_words(phrases, arpa_words(arpa) - {*self._engine.missing_words()})
        elif phrases and grammar is None:
            check_words(phrases, model._parameters.words)
        if heq and not isinstance(heq, bool):
            from stentor._model.equalisation import pooled_quantiles

            unequalised = _core.Recognizer(model._engine, json.dumps(options | {"heq": False}))
            first = systems[0] if method == "rover" else method
            options["heq_quantiles"] = pooled_quantiles(
                self._explained(unequalised, heq), model._parameters, first
            )
            self._engine = _core.Recognizer(model._engine, json.dumps(options))

    def recognize(self, audio: PathLike | ArrayLike, rate: int | None = None) -> Result:
        """What was said in a file, or in an array of samples at `rate` hertz.

        With wake phrases it must hold one before its command, and one alone gives the event.
        """
        samples, rate = samples_of(audio, rate)
        with naming(audio, AudioError):
            result = result_of(self._engine.recognize(samples, rate))
        self._check_band(audio, samples, rate)
        return result

    def recognize_files(self, paths: Iterable[PathLike]) -> Iterator[Result | AudioError]:
        """Each file's result, in order, decoded in parallel. A bad file yields its error."""
        return self._for_files(self.recognize, paths)

    def find_commands(self, audio: PathLike | ArrayLike, rate: int | None = None) -> list[Result]:
        """Every utterance in a long recording, as a stream would hear them."""
        return [result for results in self._commands(audio, rate) for result in results]

    def stream(
        self,
        rate: int,
        *,
        channels: int = 1,
        reference_channel: int | None = None,
        reference_apart: bool = False,
        save: PathLike | None = None,
        save_all: bool = False,
        save_mb: float = 200,
    ) -> Stream:
        """Opens a stream of live audio at `rate` hertz. Many may share this recogniser.

        Args:
            channels: Several are heard as an array of microphones, of any shape.
            reference_channel: The one, counted from 1, that has what the device plays.
            reference_apart: `Stream.feed_reference` gives that instead.
            save: A folder to keep the audio of each command in, and of each doubtful one. These
                are people's voices: tell those who may be heard.
            save_all: Also keep all that is turned down, which includes other talk.
            save_mb: Saving stops while the folder is so large.
        """
        engine, saver = self._engine.stream(rate := _checked(rate)), None
        if save_all and save is None:
            raise OptionError("--save-all needs a folder; add --save DIR")
        if save is not None:
            from stentor._io.archive import Archive
            from stentor._runtime.excerpts import Saver

            if not (self._rejects or save_all):
                raise OptionError("--save would keep all talk; leave out --no-reject")
            if not 0 < save_mb < math.inf:
                raise OptionError("the folder's size must be a number of megabytes above zero")
            archive = Archive(Path(save), round(save_mb * 10**6), keeps_all=save_all)
            saver = Saver(archive, rate, self._sensitivity_of)
        self._check_band(None, np.empty(0, np.float32), rate)
        if reference_apart and reference_channel is not None:
            raise OptionError("a stream has one reference; give it as a channel, or apart")
        microphones = Microphones(
            rate, channels, "the stream", reference_channel, is_apart=reference_apart
        )
        return Stream(engine, rate, Health(rate, self._site_levels_db), saver, microphones)

    def __reduce__(self) -> NoReturn:
        raise OptionError("a recogniser cannot be pickled; pickle its model, and make another")

    def _sensitivity_of(self, phrase: str) -> float:
        return self._phrase_sensitivity.get(plain(phrase), self._sensitivity)

    def _commands(
        self, audio: PathLike | ArrayLike, rate: int | None = None, progress: Progress | None = None
    ) -> Iterator[list[Result]]:
        """The utterances that end in each few seconds. Progress is in seconds, of 0 if unknown."""
        with source_of(audio, rate) as source:
            with naming(audio, AudioError):
                stream = Stream(self._engine.stream(source.rate), source.rate)
            opening, count = [], 0
            for chunk in source.chunks:
                if count < _OPENING_S * source.rate:
                    opening.append(chunk)
                elif opening:
                    self._check_band(audio, np.concatenate(opening), source.rate)
                    opening.clear()
                yield stream.feed(chunk)
                count += len(chunk)
                if progress:
                    progress(str(audio), count // source.rate, int(source.total_s or 0))
            if opening:
                self._check_band(audio, np.concatenate(opening), source.rate)
            yield stream.finish()

    def _explained(
        self, engine: _core.Recognizer, paths: PathLike | Sequence[PathLike]
    ) -> Iterator[Floats]:
        """Skips a file that cannot be read, which says so when it is recognised."""

        def explain(path: PathLike) -> Floats:
            return engine.explain(*read_audio(path))[1]

        found = self._for_files(explain, one_or_many(paths))
        return (rows for rows in found if not isinstance(rows, AudioError))

    def _for_files(
        self, work: Callable[[PathLike], T], paths: Iterable[PathLike]
    ) -> Iterator[T | AudioError]:
        def attempt(path: PathLike) -> T | AudioError:
            try:
                return work(path)
            except AudioError as error:
                return error.with_traceback(None)  # its frames hold the samples
            except MemoryError:
                return out_of_memory(path)

        pool = ThreadPoolExecutor(self._threads)
        try:
            yield from in_order(
                attempt, paths, pool if self._threads > 1 else None, 4 * self._threads
            )
        finally:
            pool.shutdown(wait=False)  # Ctrl-C reaches only the main thread's decoding

    def _check_band(self, audio: object, samples: Floats, rate: int) -> None:
        """Warns once."""
        if not self._has_warned and (complaint := missing_band(samples, rate, self._features)):
            name = os.fspath(audio) if isinstance(audio, str | os.PathLike) else "the audio"
            self._has_warned = True
            warnings.warn(f"{name}: {complaint}", StentorWarning, stacklevel=3)


def samples_of(audio: PathLike | ArrayLike, rate: int | None) -> tuple[Floats, int]:
    """The rate travels with the audio: a file has its own, and an array must be given one."""
    if isinstance(audio, str | os.PathLike):
        return read_audio(_without_rate(audio, rate))
    return as_samples(audio, rate=rate), _checked(rate)


def source_of(audio: PathLike | ArrayLike, rate: int | None) -> AbstractContextManager[Source]:
    """As `samples_of`, in chunks; the engine cannot be interrupted within one."""
    if isinstance(audio, str | os.PathLike):
        return streamed(_without_rate(audio, rate))
    samples, rate = samples_of(audio, rate)
    chunks = np.split(samples, range(STREAMED_SAMPLES, len(samples), STREAMED_SAMPLES))
    return nullcontext(Source(rate, iter(chunks), len(samples) / rate))


def _phrases(given: str | Iterable[str] | None, name: str) -> list[str]:
    many = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    phrases = [] if given is None else list(many)
    if not all(isinstance(phrase, str) for phrase in phrases):
        raise OptionError(f"`{name}` takes the text of a phrase, or a list of them")
    return [*map(str, phrases)]


def _without_rate(path: PathLike, rate: int | None) -> PathLike:
    if rate is not None:
        raise OptionError(f"{os.fspath(path)}: a file has its own rate; leave out `rate`")
    return path


def _checked(rate: int | None) -> int:
    if rate is None or not 0 < rate < 2**32:
        raise OptionError("samples need their rate in hertz, such as `rate=16000`")
    return int(rate)
