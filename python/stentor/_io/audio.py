"""Recordings in any common form, as mono samples at full scale 1.0."""

import io
import math
import os
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeGuard

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from stentor._errors import AudioError, StentorWarning
from stentor._io.blocks import MAX_CHANNELS, Block, Source, as_source, as_whole, mono
from stentor._io.decoding import decoded
from stentor._io.files import one_or_many, write_whole
from stentor._types import Floats, PathLike

MAX_SAMPLES = 2**30  # over all channels: 4 GiB once decoded
STREAMED_SAMPLES = 2**16
AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".w64", ".rf64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".caf"}
    | {".aif", ".aiff", ".aifc", ".au", ".snd", ".sph", ".nist"}
    | {".m4a", ".mp4", ".aac", ".3gp", ".amr", ".webm", ".mka", ".spx", ".g722", ".wma", ".wv"}
)

_BLOCK_SAMPLES = 2**22
_OVERSHOOT_S = 0.5  # a span may end this far past its recording, as in Kaldi
_TOO_LONG_REMEDY = "cut it into parts, or use `stentor recognize --continuous`"
_FROM_BYTES = "numpy.frombuffer(data, '<i2')"
_SYSTEM_NAMES = frozenset({"__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information"})
# Extensions that libsndfile calls otherwise, with their format and subtype.
_WRITTEN_AS = {"AIF": ("AIFF", None), "OPUS": ("OGG", "OPUS"), "SPH": ("NIST", None)}


def read_audio(path: PathLike, span_s: tuple[float, float] | None = None) -> tuple[Floats, int]:
    """Returns a file's samples, or a span's, mixed down to mono, and its own sample rate."""
    name = os.fspath(path)
    start_s, block_samples = (span_s[0], STREAMED_SAMPLES) if span_s else (0, _BLOCK_SAMPLES)
    with suppress(MemoryError), closing(decoded(name, block_samples, start_s)) as blocks:
        return as_whole(_limited(_within(blocks, span_s, name) if span_s else blocks, name), name)
    raise out_of_memory(name)


@contextmanager
def streamed(
    path: PathLike, channel: int | None = None, reference: int | None = None
) -> Iterator[Source]:
    """A file of any length, a few seconds at a time."""
    with closing(decoded(os.fspath(path), STREAMED_SAMPLES)) as blocks:
        yield as_source(blocks, os.fspath(path), channel, reference)


def out_of_memory(path: PathLike) -> AudioError:
    return AudioError(f"{os.fspath(path)}: does not fit in memory; {_TOO_LONG_REMEDY}")


def is_bytes(data: object) -> TypeGuard[bytes | bytearray | memoryview]:
    """A view of wider or signed items is an array of samples like any other."""
    return isinstance(data, bytes | bytearray) or (
        isinstance(data, memoryview) and data.format[-1] in "Bc"
    )


def as_samples(array: ArrayLike, name: str = "the audio", rate: int | None = None) -> Floats:
    """Converts samples of any integer or float type; of two axes, the shorter is the channels."""
    try:
        values = np.asarray(array)
    except (TypeError, ValueError):
        raise AudioError(f"{name}: is not an array; give channels of equal length") from None
    if values.dtype.kind not in "iuf":
        raise AudioError(
            f"{name}: holds {values.dtype.name} values; give integers or floats "
            f"(for raw 16-bit bytes, {_FROM_BYTES})"
        )
    if not values.size:
        raise AudioError(f"{name}: holds no samples; give at least one")
    if values.ndim not in (1, 2) or (values.ndim == 2 and min(values.shape) > MAX_CHANNELS):
        raise AudioError(
            f"{name}: has the shape {values.shape}; give one axis of samples, "
            f"and at most one more of up to {MAX_CHANNELS} channels"
        )
    if is_bytes(array):
        message = f"{name}: its bytes are taken as 8-bit samples; for 16 bits, give {_FROM_BYTES}"
        warnings.warn(message, StentorWarning, stacklevel=2)
    frames = values.reshape(len(values), -1)
    if frames.shape[0] < frames.shape[1]:
        frames = frames.T
    if frames.dtype.kind != "f":
        bits = 8 * frames.dtype.itemsize
        if bits == 64:
            # No recorder gives 64 bits: these are narrower samples held as Python integers.
            bits = 16 if frames.min() >= -(2**15) and frames.max() < 2**15 else 32
        frames = np.multiply(frames, 2.0 ** (1 - bits), dtype=np.float32 if bits <= 16 else float)
        if values.dtype.kind == "u":
            frames -= 1
    return mono(frames, rate, name)


def write_audio(path: PathLike, samples: ArrayLike, rate: int) -> None:
    """Writes mono audio in the format that the extension names, wholly or not at all."""
    write_whole(path, encode_audio(path, samples, rate), AudioError)


def encode_audio(path: PathLike, samples: ArrayLike, rate: int) -> bytes:
    target = Path(path)
    extension = target.suffix[1:].upper()
    container, subtype = _WRITTEN_AS.get(extension, (extension, None))
    if container not in soundfile.available_formats():
        raise AudioError(f"{target}: cannot write this format; end the name in .wav or .flac")
    clipped = np.clip(as_samples(samples, str(target)), -1.0, 1.0)
    encoded = io.BytesIO()
    try:
        with soundfile.SoundFile(encoded, "w", rate, 1, subtype, format=container) as sound:
            # libsndfile's Vorbis encoder overflows the stack on one long write.
            for start in range(0, len(clipped), 2**16):
                sound.write(clipped[start : start + 2**16])
    except (soundfile.SoundFileError, TypeError, ValueError):
        raise AudioError(
            f"{target}: cannot write {extension} at {rate} Hz; use .wav and a positive rate"
        ) from None
    return encoded.getvalue()


def recordings_in(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """A folder stands for the recordings in it."""
    files: list[Path] = []
    for path in one_or_many(paths):
        files += (Path(path).is_dir() and audio_files(path)) or [Path(path)]
    return files


def audio_files(folder: PathLike) -> list[Path]:
    return files_below(folder, lambda path: path.suffix.lower() in AUDIO_SUFFIXES)


def files_below(folder: PathLike, is_wanted: Callable[[Path], bool]) -> list[Path]:
    """Lists the files in and below a folder, in the same order on every system."""
    found: list[Path] = []
    seen: set[Path] = set()
    pending = [Path(folder)]
    while pending:
        current = pending.pop()
        try:
            entries = visible_entries(current)
            # Links are followed, so a folder may be met twice or lead back to itself.
            if (real := current.resolve()) in seen:
                continue
            seen.add(real)
            for entry in entries:
                if entry.is_dir():
                    pending.append(entry)
                elif is_wanted(entry):
                    found.append(entry)
        except OSError as error:
            raise AudioError(
                f"{current}: cannot be listed ({error.strerror}); give a readable folder"
            ) from None
    return sorted(found, key=path_order)


def visible_entries(folder: Path) -> list[Path]:
    """A folder's sorted entries, without the hidden ones and those that systems leave behind."""
    entries = (entry for entry in folder.iterdir() if not entry.name.startswith("."))
    return sorted((entry for entry in entries if entry.name not in _SYSTEM_NAMES), key=path_order)


def path_order(path: Path) -> tuple[str, str]:
    """A sort key that does not depend on how the file system composes accents."""
    name = path.as_posix()
    return unicodedata.normalize("NFC", name), name


def _limited(blocks: Iterator[Block], name: str) -> Iterator[Block]:
    """Refuses by the stated length at once or, where there is none, on reaching the limit."""
    count = 0
    for block in blocks:
        count += block.frames.size
        stated = round((block.total_s or 0) * block.rate) * block.frames.shape[1]
        if max(count, stated) > MAX_SAMPLES:
            raise AudioError(f"{name}: holds over {MAX_SAMPLES:,} samples; {_TOO_LONG_REMEDY}")
        yield block


def _within(blocks: Iterator[Block], span_s: tuple[float, float], name: str) -> Iterator[Block]:
    """The blocks begin with the span, which may end at infinity."""
    at_s, end_s = span_s
    for frames, rate, _ in blocks:
        if (left := (end_s - at_s) * rate) <= len(frames):
            yield Block(frames[: max(round(left), 1)], rate)
            return
        yield Block(frames, rate)
        at_s += len(frames) / rate
    if at_s == span_s[0] or at_s + _OVERSHOOT_S < end_s < math.inf:
        raise AudioError(
            f"{name}: ends before its segment from {span_s[0]:g} to {end_s:g} s; correct the times"
        )
