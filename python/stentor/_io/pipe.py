"""Live audio on standard input."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from io import RawIOBase
from itertools import chain

import numpy as np

from stentor._errors import OptionError, StentorWarning
from stentor._io import mpeg, wav
from stentor._io.blocks import Block, check_rate, with_first
from stentor._io.lookahead import Lookahead
from stentor._io.raw import raw_layout, watched

NAME = "standard input"
_READ_BYTES = 2**14
_CONTAINER = re.compile(
    wav.SIGNATURE.pattern
    + rb"|fLaC|OggS|ID3[\2-\4]\0|\.snd|FORM....AIF|caff|riff\x2e\x91|NIST_1A|#!AMR|wvpk|FLV\x01"
    + rb"|....ftyp|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75"
    + rb"|G\x40[\0\x11][\x10-\x1f]\0[\0\x42]",  # MPEG-TS, as cameras send, by its first table
    re.S,
)
_FRAMES_IN_A_ROW = 4  # raw samples can look like one frame's header, but not like these
_PREAMBLE_BYTES = 256  # holds a recorder's message, sent along by `2>&1`


@contextmanager
def piped(
    pipe: RawIOBase, rate: int | None, channels: int | None = None, sample_format: str | None = None
) -> Iterator[Iterator[Block]]:
    """Audio as its header describes it or, without one, as these do: by default 16-bit mono."""
    data = Lookahead(pipe, _READ_BYTES)
    if not pipe.isatty() and not _has_header(data):
        _skip_preamble(data)
    with ExitStack() as stack:
        if pipe.isatty() or not _has_header(data):
            if rate is None:
                raise OptionError("raw audio does not say its rate; add --rate HZ, or send WAV")
            layout, rest = raw_layout(rate, channels, sample_format), data.rest()
            is_assumed = channels is None and sample_format is None
            blocks = _opened_with(
                layout, layout.blocks(watched(rest, NAME) if is_assumed else rest)
            )
        elif header := wav.peek_header(data):
            blocks = _opened_with(header.layout, wav.wav_blocks(data, NAME))
        else:
            from stentor._io.ffmpeg import pipe_blocks

            blocks = stack.enter_context(closing(pipe_blocks(data, NAME)))
        first, blocks = with_first(blocks, NAME)
        check_rate(first.rate, NAME)
        count = first.frames.shape[1]
        for flag, given, own, said in (
            ("rate", rate, first.rate, "Hz"),
            ("channels", channels, count, "channels"),
        ):
            if given not in (None, own):
                message = f"{NAME}: its header says {own} {said}, so --{flag} {given} is ignored"
                warnings.warn(message, StentorWarning, stacklevel=1)
        yield blocks


def _opened_with(layout: wav.Layout, blocks: Iterator[Block]) -> Iterator[Block]:
    """An empty block tells the rate, so that a pipe which closes at once is no error."""
    return chain([Block(np.zeros((0, layout.channels), np.float32), layout.rate)], blocks)


def _skip_preamble(data: Lookahead) -> None:
    if found := wav.SIGNATURE.search(data.peek(_PREAMBLE_BYTES)):
        text = data.take(found.start()).decode(errors="replace")
        message = f"{NAME}: {text!r:.60} comes before its WAV header, and is left out"
        warnings.warn(message, StentorWarning, stacklevel=1)


def _has_header(data: Lookahead) -> bool:
    if _CONTAINER.match(data.peek(12)):
        return True
    return any(_has_frames(data, size) for size in (_mp3_bytes, _aac_bytes))


def _has_frames(data: Lookahead, size_of: Callable[[bytes], int]) -> bool:
    at = 0
    for _ in range(_FRAMES_IN_A_ROW):
        if len(head := data.peek(64, at)) < 64 or not (size := size_of(head)):
            return False
        at += size
    return head[:4] != head[4:8]  # a constant has the same "header" everywhere


def _mp3_bytes(head: bytes) -> int:
    return frame.size if (frame := mpeg.frame_of(head[:4])) else 0


def _aac_bytes(head: bytes) -> int:
    is_adts = head[0] == 0xFF and head[1] & 0xF6 == 0xF0
    return int.from_bytes(head[3:6]) >> 5 & 0x1FFF if is_adts else 0
