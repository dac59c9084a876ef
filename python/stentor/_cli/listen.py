"""`stentor listen`."""

from __future__ import annotations

import math
import os
import signal
import stat
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log, printable, show_in_place
from stentor._cli.control import controlled, obey
from stentor._cli.metrics import MetricsAddress, offering
from stentor._cli.options import (
    Alternatives,
    Always,
    ClosingPause,
    Context,
    Grammar,
    Json,
    Language,
    Lexicon,
    Lm,
    LmWeight,
    MaxPause,
    Method,
    MinConfidence,
    ModelFile,
    OpenPause,
    PhraseSensitivity,
    Reject,
    Sensitivity,
    Skip,
    Wake,
    WakeSeconds,
    WordPenalty,
    sensitivities,
    skip_words,
)
from stentor._cli.signals import Reloader, handled, until_stopped
from stentor._cli.source import (
    Channel,
    Channels,
    Device,
    LiveInput,
    Rate,
    ReferenceChannel,
    SampleFormat,
)

if TYPE_CHECKING:
    from stentor._types import Floats

# Audio waits so long for a reload, which most take less than. A sound card's buffer holds more.
_RELOAD_WAIT_S = 1.0
_METER_UPDATES = 15  # a second


def listen(
    model: ModelFile,
    dash: Annotated[
        str | None,
        Argument(metavar="[-]", help="Read standard input: WAV, or raw samples with --rate."),
    ] = None,
    grammar: Grammar = None,
    language: Language = None,
    wake: Wake = None,
    always: Always = None,
    sensitivity: Sensitivity = 0.5,
    as_json: Json = False,
    device: Device = None,
    rate: Rate = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    channels: Channels = None,
    sample_format: SampleFormat = None,
    method: Method = "auto",
    context: Context = None,
    lm: Lm = None,
    lexicon: Lexicon = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    reject: Reject = True,
    phrase_sensitivity: PhraseSensitivity = None,
    min_confidence: MinConfidence = 0,
    skip: Skip = None,
    max_pause: MaxPause = None,
    open_pause: OpenPause = None,
    closing_pause: ClosingPause = None,
    wake_seconds: WakeSeconds = None,
    alternatives: Alternatives = 0,
    save: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the audio of each command, and of each doubtful one."),
    ] = None,
    save_all: Annotated[
        bool, Option("--save-all", help="Keep what is turned down too. That includes other talk.")
    ] = False,
    save_mb: Annotated[
        int, Option(min=1, metavar="MB", help="Saving stops while that folder is so large.")
    ] = 200,
    control: Annotated[
        Path | None,
        Option(
            metavar="PIPE", help="Takes the lines `context NAME`, `mute`, `unmute` and `flush`."
        ),
    ] = None,
    metrics: MetricsAddress = None,
) -> None:
    """Print each command as soon as it has been spoken.

    SIGHUP reloads the model and the grammar.

    \b
    Examples:
      stentor listen workshop.stentor --grammar commands.txt
      stentor listen builtin:english --grammar commands.txt --wake "hey crane" --always stop
      arecord -q -f S16_LE -r 16000 | stentor listen workshop.stentor - --json
    """
    if dash not in (None, "-"):
        raise stentor.OptionError(f"{dash}: for a file, use `stentor recognize --continuous`")
    if dash and str(control) == "-":
        raise stentor.OptionError("standard input has the audio; give --control the name of a pipe")
    if save_all and not save:
        raise stentor.OptionError("--save-all needs a folder; add --save DIR")

    def load() -> stentor.Recognizer:
        return stentor.Recognizer(
            stentor.load(model),
            method=method,
            grammar=grammar,
            context=context,
            lm=lm,
            lexicon=lexicon,
            language=language,
            lm_weight=lm_weight,
            word_penalty=word_penalty,
            reject=reject,
            sensitivity=sensitivity,
            phrase_sensitivity=sensitivities(phrase_sensitivity),
            min_confidence=min_confidence,
            skip=skip_words(skip),
            max_pause=max_pause,
            open_pause=open_pause,
            closing_pause=closing_pause,
            wake=wake,
            wake_seconds=wake_seconds,
            always=always,
            alternatives=alternatives,
            threads=1,
        )

    listener = _Listener(as_json)
    reloader = Reloader(lambda: listener.use(load()))
    with ExitStack() as stack:
        stack.enter_context(reloader.at_sighup())
        listener.use(load())
        if metrics:
            stack.enter_context(offering(metrics, listener.metrics))
        if control:  # before any audio, or an early `echo` would make a plain file in its place
            stack.enter_context(controlled(control, listener.obey))
        # Until there is audio, there is nothing to finish.
        stack.enter_context(suppress(KeyboardInterrupt))
        stack.enter_context(handled(signal.default_int_handler, signal.SIGTERM))
        live = LiveInput(
            bool(dash), device, rate, channel, reference_channel, channels, sample_format
        )
        source = stack.enter_context(live.source(waits=True, count_lost=listener.lose))
        is_file = bool(dash) and stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
        listener.open(source.rate, save, save_all, save_mb, is_live=not is_file)
        for chunk in until_stopped(source.chunks):
            reloader.wait(_RELOAD_WAIT_S)
            listener.feed(chunk)
        listener.finish()


class _Listener:
    """One stream, which the audio, the control input and the reloading take turns with."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._lock = as_json, threading.Lock()
        self._is_watched, self._undrawn = sys.stderr.isatty(), 0
        self._stream: stentor.Stream | None = None
        self._opened = threading.Event()

    def use(self, recognizer: stentor.Recognizer) -> None:
        if self._stream:
            self._stream.set_recognizer(recognizer)
        self._recognizer = recognizer

    def open(
        self, rate: int, save: Path | None, keeps_all: bool, most_mb: int, is_live: bool
    ) -> None:
        stream = self._recognizer.stream(rate, save=save, save_all=keeps_all, save_mb=most_mb)
        self._stream, self._rate, stream._has_clock = stream, rate, is_live
        self._opened.set()
        if save:
            what = "people's voices, other talk too," if keeps_all else "people's voices"
            log(f"Saving {what} in {save}, up to {most_mb} MB. Tell those who may be heard.")

    def metrics(self) -> stentor.Metrics | None:
        return self._stream.metrics if self._stream else None

    def lose(self, seconds: float) -> None:
        if self._stream:
            self._stream.count_lost(seconds)

    def feed(self, chunk: Floats) -> None:
        stream = self._with(lambda own: own.feed(chunk))
        self._undrawn += len(chunk)
        if self._is_watched and self._undrawn > self._rate // _METER_UPDATES:
            level_db, self._undrawn = 10 * math.log10(float(chunk.var()) + 1e-9), 0
            bars = round(min(max(level_db / 60 + 1, 0), 1) * 20)
            show_in_place(
                f"[{'#' * bars:<20}] {level_db:3.0f} dB  {printable(stream.partial)[-45:]}"
            )

    def obey(self, line: str) -> None:
        self._opened.wait()
        self._with(lambda own: obey(line, own))

    def finish(self) -> None:
        self._with(stentor.Stream.finish)
        if self._is_watched:
            show_in_place("")

    def _with(self, work: Callable[[stentor.Stream], list[stentor.Result]]) -> stentor.Stream:
        from stentor._cli.results import print_result

        assert self._stream
        with self._lock:
            for result in work(self._stream):
                if self._is_watched:
                    show_in_place("")
                print_result(result, self._as_json)
        return self._stream
