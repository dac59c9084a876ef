"""Which decoder reads a file."""

import stat
from collections.abc import Generator, Iterator
from pathlib import Path

import soundfile

from stentor._errors import AudioError
from stentor._io.blocks import Block
from stentor._io.cuts import warn_of_cut
from stentor._io.lookahead import Lookahead
from stentor._io.sndfile import sndfile_blocks
from stentor._io.wav import peek_header, wav_blocks

_READ_BYTES = 2**17


def decoded(name: str, block_samples: int, start_s: float = 0) -> Generator[Block, None, None]:
    """All that a file holds from `start_s` on."""
    try:
        yield from _decoded(Path(name), name, block_samples, start_s)
    except FileNotFoundError:
        raise AudioError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise AudioError(
            f"{name}: cannot be read ({error.strerror}); check the path and its permissions"
        ) from None


def _decoded(path: Path, name: str, block_samples: int, start_s: float) -> Iterator[Block]:
    status = path.stat()
    is_pipe = stat.S_ISFIFO(status.st_mode)
    if stat.S_ISDIR(status.st_mode):
        raise AudioError(f"{name}: is a folder; give the recordings inside it")
    if path.suffix.lower() in (".raw", ".pcm"):
        raise AudioError(f"{name}: raw samples do not state their rate; convert them to WAV")
    if not (status.st_size or is_pipe):
        raise AudioError(f"{name}: is empty; record or copy it again")
    with path.open("rb", buffering=0) as file:
        data = Lookahead(file, _READ_BYTES)
        header = peek_header(data)
        if header and is_pipe:
            yield from _after(wav_blocks(data, name), start_s)
        elif header and (header.file_bytes != status.st_size or not header.states_length):
            # Unfinished, cut or joined: libsndfile would believe the header.
            byte_rate = header.layout.rate * header.layout.frame_bytes
            held_s = (status.st_size - header.size) / byte_rate
            if header.states_length and 0 < held_s < header.data_bytes / byte_rate - 0.01:
                warn_of_cut(name, held_s, header.data_bytes / byte_rate)
            yield from _after(wav_blocks(data, name, held_s), start_s)
        elif header and not start_s and header.size + header.data_bytes == status.st_size:
            # The usual WAV file. Opening it in libsndfile would take longer than reading a clip.
            frames = header.data_bytes // header.layout.frame_bytes
            data.take(header.size)
            yield from header.layout.blocks(data.rest(), frames / header.layout.rate)
        elif is_pipe:
            from tempfile import TemporaryDirectory

            with TemporaryDirectory() as folder:  # other formats are not read forwards only
                with (copy := Path(folder, "piped")).open("wb") as target:
                    target.writelines(data.rest())
                yield from _by_libraries(copy, name, block_samples, start_s)
        else:
            yield from _by_libraries(path, name, block_samples, start_s)


def _by_libraries(path: Path, name: str, block_samples: int, start_s: float) -> Iterator[Block]:
    """ffmpeg goes on from wherever libsndfile gives up."""
    done_s = 0.0
    try:
        for block in sndfile_blocks(path, name, block_samples, start_s):
            yield block
            done_s += len(block.frames) / block.rate
    except soundfile.LibsndfileError as error:
        from stentor._io.ffmpeg import file_blocks  # only rare formats should pay for the import

        yield from _after(file_blocks(path, name, error.error_string.rstrip("."), start_s), done_s)


def _after(blocks: Iterator[Block], seconds: float) -> Iterator[Block]:
    for block in blocks:
        if (skipped := max(round(seconds * block.rate), 0)) < len(block.frames):
            yield block._replace(frames=block.frames[skipped:])
        seconds -= len(block.frames) / block.rate
