"""`stentor listen` and `stentor record`."""

from __future__ import annotations

import math
import sys
from contextlib import AbstractContextManager, suppress
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import command_line, log, printable
from stentor._cli.options import (
    Alternatives,
    Grammar,
    Json,
    Lexicon,
    Lm,
    LmWeight,
    Method,
    ModelFile,
    Reject,
    Sensitivity,
    WordPenalty,
)

if TYPE_CHECKING:
    from stentor._io.blocks import Source
    from stentor._types import Floats

_Rate = Annotated[
    int | None,
    Option(min=4000, max=384_000, metavar="HZ", help="Of raw samples, or the microphone's."),
]
_Device = Annotated[
    str | None, Option(metavar="NAME", help="A microphone's number, or part of its name.")
]
_Channel = Annotated[
    int | None, Option(min=1, metavar="N", help="The channel to hear. Default: a mix.")
]
_CLEAR_LINE = "\r\033[K"


def _open(
    piped_in: bool, device: str | None, rate: int | None, channel: int | None, *, waits: bool
) -> AbstractContextManager[Source]:
    from stentor._io.microphone import microphone
    from stentor._io.pipe import piped

    if not piped_in:
        return microphone(device, rate, channel, waits=waits)
    if sys.stdin is None:
        raise stentor.OptionError("standard input is closed; pipe audio in, or leave out `-`")
    return piped(FileIO(sys.stdin.fileno(), closefd=False), rate, channel)


def _meter(chunk: Floats, partial: str) -> str:
    level_db = 10 * math.log10(float(chunk.var()) + 1e-9)
    bars = round(min(max(level_db / 60 + 1, 0), 1) * 20)
    return f"[{'#' * bars:<20}] {level_db:3.0f} dB  {printable(partial)[-45:]}"


def listen(
    model: ModelFile,
    dash: Annotated[
        str | None,
        Argument(metavar="[-]", help="Read standard input: WAV, or raw 16-bit mono with --rate."),
    ] = None,
    rate: _Rate = None,
    device: _Device = None,
    channel: _Channel = None,
    as_json: Json = False,
    method: Method = "auto",
    grammar: Grammar = None,
    lm: Lm = None,
    lexicon: Lexicon = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    reject: Reject = True,
    sensitivity: Sensitivity = 0.5,
    alternatives: Alternatives = 0,
) -> None:
    """Print each command as soon as it has been spoken.

    \b
    Examples:
      stentor listen workshop.stentor --grammar commands.txt
      arecord -q -f S16_LE -r 16000 | stentor listen workshop.stentor - --json
    """
    if dash not in (None, "-"):
        raise stentor.OptionError(f"{dash}: for a file, use `stentor recognize --continuous`")
    recognizer = stentor.Recognizer(
        stentor.load(model),
        method=method,
        grammar=grammar,
        lm=lm,
        lexicon=lexicon,
        lm_weight=lm_weight,
        word_penalty=word_penalty,
        reject=reject,
        sensitivity=sensitivity,
        alternatives=alternatives,
        threads=1,
    )
    from stentor._cli.results import print_result

    watched = sys.stderr.isatty()

    def show(results: list[stentor.Result]) -> None:
        if watched:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
        for result in results:
            print_result(result, as_json)

    with (
        suppress(KeyboardInterrupt),
        _open(bool(dash), device, rate, channel, waits=True) as source,
    ):
        stream, undrawn = recognizer.stream(source.rate), 0
        with suppress(KeyboardInterrupt):
            for chunk in source.chunks:
                if results := stream.feed(chunk):
                    show(results)
                undrawn += len(chunk)
                if watched and undrawn > source.rate // 15:
                    print(
                        _CLEAR_LINE + _meter(chunk, stream.partial),
                        end="",
                        file=sys.stderr,
                        flush=True,
                    )
                    undrawn = 0
        show(stream.finish())


def record(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the takes go.")],
    phrases: Annotated[
        list[str],
        Argument(metavar="PHRASE...", help="The commands, or - to read audio from standard input."),
    ],
    takes: Annotated[int, Option(min=1, metavar="N", help="Of each phrase.")] = 5,
    speaker: Annotated[str, Option(metavar="NAME", help="Who is speaking.")] = "me",
    noise_seconds: Annotated[float, Option(min=0, metavar="S", help="Of the site's noise.")] = 60,
    rate: _Rate = None,
    device: _Device = None,
    channel: _Channel = None,
) -> None:
    """Record takes of commands, and the site's noise. Run it again to carry on.

    \b
    Example:
      stentor record commands/ "lights on" "lights off"
    """
    from stentor._io.recording import record

    with _open("-" in phrases, device, rate, channel, waits=False) as source:
        spoken = [phrase for phrase in phrases if phrase != "-"]
        noise = record(
            source,
            folder,
            spoken,
            speaker=speaker,
            takes=takes,
            noise_seconds=noise_seconds,
            say=log,
        )
    command = ["stentor", "train", str(folder), *(["--noise", str(noise)] if noise else [])]
    log(f"Done. Next: {command_line(command)} -o site.stentor")
