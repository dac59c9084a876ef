"""The live input of `listen`, `record` and `check`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from io import FileIO
from typing import TYPE_CHECKING, Annotated

from typer import Option

from stentor._errors import OptionError

if TYPE_CHECKING:
    from stentor._io.blocks import Block, Source

Rate = Annotated[
    int | None,
    Option(min=4000, max=384_000, metavar="HZ", help="Of raw samples, or the microphone's."),
]
Device = Annotated[
    str | None, Option(metavar="NAME", help="A microphone's number, or part of its name.")
]
Channel = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Hear this channel alone. Default: all, as an array."),
]
ReferenceChannel = Annotated[
    int | None, Option(min=1, metavar="N", help="The channel with what the device plays.")
]
Channels = Annotated[
    int | None, Option(min=1, max=64, metavar="N", help="Of raw samples, or the microphone's.")
]
SampleFormat = Annotated[
    str | None, Option(metavar="NAME", help="Of raw samples: s16 (default), s24, s32, f32 or u8.")
]


@dataclass(frozen=True)
class LiveInput:
    is_piped: bool
    device: str | None
    rate: int | None
    channel: int | None
    reference_channel: int | None
    channels: int | None
    sample_format: str | None

    @property
    def name(self) -> str:
        from stentor._io import microphone, pipe

        return pipe.NAME if self.is_piped else microphone.NAME

    def blocks(
        self, *, waits: bool, count_lost: Callable[[float], None] = lambda _: None
    ) -> AbstractContextManager[Iterator[Block]]:
        from stentor._io.microphone import microphone
        from stentor._io.pipe import piped

        if self.is_piped:
            if sys.stdin is None:
                raise OptionError("standard input is closed; pipe audio in, or leave out `-`")
            pipe = FileIO(sys.stdin.fileno(), closefd=False)
            return piped(pipe, self.rate, self.channels, self.sample_format)
        if self.sample_format:
            raise OptionError(
                "--sample-format is for raw samples on a pipe; add `-`, or leave it out"
            )
        last = max(self.channel or 0, self.reference_channel or 0)
        return microphone(
            self.device, self.rate, last, self.channels, waits=waits, count_lost=count_lost
        )

    @contextmanager
    def source(
        self, *, waits: bool, count_lost: Callable[[float], None] = lambda _: None
    ) -> Iterator[Source]:
        from stentor._io.blocks import as_source

        with self.blocks(waits=waits, count_lost=count_lost) as blocks:
            yield as_source(blocks, self.name, self.channel, self.reference_channel)
