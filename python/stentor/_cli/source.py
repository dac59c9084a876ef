"""The live input of `listen` and `record`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from io import FileIO
from typing import TYPE_CHECKING, Annotated

from typer import Option

from stentor._errors import OptionError

if TYPE_CHECKING:
    from stentor._io.blocks import Source

Rate = Annotated[
    int | None,
    Option(min=4000, max=384_000, metavar="HZ", help="Of raw samples, or the microphone's."),
]
Device = Annotated[
    str | None, Option(metavar="NAME", help="A microphone's number, or part of its name.")
]
Channel = Annotated[
    int | None, Option(min=1, metavar="N", help="The channel to hear. Default: a mix.")
]


def open_source(
    piped_in: bool,
    device: str | None,
    rate: int | None,
    channel: int | None,
    *,
    waits: bool,
    count_lost: Callable[[float], None] = lambda _: None,
) -> AbstractContextManager[Source]:
    from stentor._io.microphone import microphone
    from stentor._io.pipe import piped

    if not piped_in:
        return microphone(device, rate, channel, waits=waits, count_lost=count_lost)
    if sys.stdin is None:
        raise OptionError("standard input is closed; pipe audio in, or leave out `-`")
    return piped(FileIO(sys.stdin.fileno(), closefd=False), rate, channel)
