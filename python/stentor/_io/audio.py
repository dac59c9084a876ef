"""Recordings in any common form, as mono samples at full scale 1.0."""

import io
import os
import stat
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from stentor._errors import AudioError
from stentor._io.files import one_or_many, write_whole
from stentor._types import Floats, PathLike

MAX_SAMPLES = 2**30  # over all channels: 4 GiB once decoded
MAX_CHANNELS = 64
AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".w64", ".rf64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".caf"}
    | {".aif", ".aiff", ".aifc", ".au", ".snd", ".sph", ".nist"}
    | {".m4a", ".mp4", ".aac", ".3gp", ".amr", ".webm"}
)

_BLOCK_SAMPLES = 2**22
_DEAD_CHANNEL_POWER = 1e-2  # 20 dB below the strongest channel
_SYSTEM_NAMES = frozenset({"__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information"})
# Offset, signature and demuxer. Naming the demuxer keeps ffmpeg from following playlists.
_FFMPEG_FORMATS = (
    (4, b"ftyp", "mov"),
    (0, b"\x1a\x45\xdf\xa3", "matroska"),
    (0, b"#!AMR", "amr"),
    (0, b"\xff\xf1", "aac"),
    (0, b"\xff\xf9", "aac"),
    (0, b"caff", "caf"),
    (0, b"NIST_1A", "nistsphere"),
)
# Extensions that libsndfile calls otherwise, with their format and subtype.
_WRITTEN_AS = {"AIF": ("AIFF", None), "OPUS": ("OGG", "OPUS"), "SPH": ("NIST", None)}


def read_audio(path: PathLike) -> tuple[Floats, int]:
    """Returns a file's samples, mixed down to mono, and its own sample rate."""
    name = os.fspath(path)
    try:
        frames, rate = _read_frames(name)
    except FileNotFoundError:
        raise AudioError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise AudioError(
            f"{name}: cannot be read ({error.strerror}); check the path and its permissions"
        ) from None
    if not frames.size:
        raise AudioError(f"{name}: holds no samples; record or copy it again")
    return _mono(frames, name), rate


def as_samples(array: ArrayLike, name: str = "the audio") -> Floats:
    """Converts samples of any integer or float type; of two axes, the shorter is the channels."""
    try:
        values = np.asarray(array)
    except (TypeError, ValueError):
        raise AudioError(f"{name}: is not an array; give channels of equal length") from None
    if values.dtype.kind not in "iuf":
        raise AudioError(
            f"{name}: holds {values.dtype.name} values; give integers or floats "
            "(for raw 16-bit bytes, numpy.frombuffer(data, '<i2'))"
        )
    if not values.size:
        raise AudioError(f"{name}: holds no samples; give at least one")
    if values.ndim not in (1, 2) or (values.ndim == 2 and min(values.shape) > MAX_CHANNELS):
        raise AudioError(
            f"{name}: has the shape {values.shape}; give one axis of samples, "
            f"and at most one more of up to {MAX_CHANNELS} channels"
        )
    frames = values.reshape(len(values), -1)
    if frames.shape[0] < frames.shape[1]:
        frames = frames.T
    if frames.dtype.kind != "f":
        bits = 8 * frames.dtype.itemsize
        if bits == 64:
            # No recorder gives 64 bits: these are narrower samples held as Python integers.
            bits = 16 if frames.min() >= -(2**15) and frames.max() < 2**15 else 32
        frames = frames / 2.0 ** (bits - 1) - (1.0 if frames.dtype.kind == "u" else 0.0)
    return _mono(frames, name)


def write_audio(path: PathLike, samples: ArrayLike, rate: int) -> None:
    """Writes mono audio in the format that the extension names, wholly or not at all."""
    write_whole(path, encode_audio(path, samples, rate), AudioError)


def encode_audio(path: PathLike, samples: ArrayLike, rate: int) -> bytes:
    target = Path(path)
    extension = target.suffix[1:].upper()
    container, subtype = _WRITTEN_AS.get(extension, (extension, None))
    if container not in soundfile.available_formats():
        raise AudioError(f"{target}: cannot write this format; end the name in .wav or .flac")
    mono = np.clip(as_samples(samples, str(target)), -1.0, 1.0)
    encoded = io.BytesIO()
    try:
        with soundfile.SoundFile(encoded, "w", rate, 1, subtype, format=container) as sound:
            # libsndfile's Vorbis encoder overflows the stack on one long write.
            for start in range(0, len(mono), 2**16):
                sound.write(mono[start : start + 2**16])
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


class _ForwardFile(soundfile.SoundFile):  # type: ignore[misc]
    """Keeps soundfile from seeking after each read, which fails in a FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def _read_frames(name: str) -> tuple[Floats, int]:
    path = Path(name)
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise AudioError(f"{name}: is a folder; give the recordings inside it")
    if path.suffix.lower() in (".raw", ".pcm"):
        raise AudioError(f"{name}: raw samples do not state their rate; convert them to WAV")
    if stat.S_ISFIFO(status.st_mode):
        return _decode_bytes(path.read_bytes(), name)
    if not status.st_size:
        raise AudioError(f"{name}: is empty; record or copy it again")
    try:
        # As bytes, a name that is not valid UTF-8 opens too.
        frames, rate = _decode(name if os.name == "nt" else os.fsencode(name), name)
    except soundfile.LibsndfileError as error:
        with path.open("rb") as file:
            head = file.read(16)
        for offset, signature, demuxer in _FFMPEG_FORMATS:
            if head.startswith(signature, offset):
                return _decode_bytes(_convert_with_ffmpeg(name, demuxer), name)
        raise _undecodable(name, error.error_string) from None
    return (frames, rate) if frames.size else _decode_bytes(path.read_bytes(), name)


def _decode(source: str | bytes | io.BytesIO, name: str) -> tuple[Floats, int]:
    """Returns (frames, channels). Memory follows what is read, since a header's length may lie."""
    with _ForwardFile(source) as sound:
        block_frames = min(sound.frames + 1, _BLOCK_SAMPLES // sound.channels)
        blocks: list[Floats] = []
        while not blocks or len(blocks[-1]) == block_frames:
            if len(blocks) * block_frames * sound.channels > MAX_SAMPLES:
                raise AudioError(f"{name}: holds over {MAX_SAMPLES:,} samples; cut it into parts")
            blocks.append(sound.read(block_frames, dtype="float32", always_2d=True))
        whole = len(blocks) == 1 and len(blocks[0]) == sound.frames
        return blocks[0] if whole else np.concatenate(blocks), sound.samplerate


def _decode_bytes(content: bytes, name: str) -> tuple[Floats, int]:
    try:
        return _decode(io.BytesIO(_with_open_length(content)), name)
    except soundfile.LibsndfileError as error:
        raise _undecodable(name, error.error_string) from None


def _with_open_length(content: bytes) -> bytes:
    """Rewrites a piped WAV's length of 0 as 0xFFFFFFFF, which libsndfile reads to the end."""
    if content[:4] != b"RIFF":
        return content
    riff_end = 8 + int.from_bytes(content[4:8], "little")
    at = 12
    while at + 8 <= len(content):
        size = int.from_bytes(content[at + 4 : at + 8], "little")
        if content[at : at + 4] == b"data":
            # A true outer length means a finished file, where only tags follow empty data.
            if size == 0 and riff_end != len(content):
                return content[: at + 4] + b"\xff" * 4 + content[at + 8 :]
            break
        at += 8 + size + size % 2
    return content


def _undecodable(name: str, cause: str) -> AudioError:
    return AudioError(
        f"{name}: is damaged or not audio ({cause.rstrip('.')}); export it again as WAV or FLAC"
    )


def _convert_with_ffmpeg(name: str, demuxer: str) -> bytes:
    import subprocess  # only these rare formats should pay for the import

    command = ["ffmpeg", "-v", "error", "-nostdin", "-protocol_whitelist", "file"]
    command += ["-f", demuxer, "-i", f"file:{name}", "-vn", "-c:a", "pcm_f32le"]
    command += ["-fs", str(4 * MAX_SAMPLES), "-f", "wav", "pipe:1"]
    try:
        done = subprocess.run(command, capture_output=True, check=False)
    except FileNotFoundError:
        raise AudioError(
            f"{name}: this format needs ffmpeg, which is not installed; "
            "install it, or export the recording as WAV or FLAC"
        ) from None
    if done.returncode:
        complaint = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise _undecodable(name, f"ffmpeg: {complaint.removeprefix(f'file:{name}: ')}")
    if len(done.stdout) >= 4 * MAX_SAMPLES:
        raise AudioError(f"{name}: holds over {MAX_SAMPLES:,} samples; cut it into parts")
    return done.stdout


def _mono(frames: Floats, name: str) -> Floats:
    """Mixes (frames, channels) down, so that a dead or inverted channel costs no signal."""
    peak = float(np.abs(frames).max())
    if not np.isfinite(peak):
        raise AudioError(f"{name}: holds NaN or infinite samples; record or export it again")
    if peak > 2.0**32:
        raise AudioError(f"{name}: holds samples as large as {peak:.0e}; scale them to -1..1")
    if frames.shape[1] == 1:
        return np.require(frames[:, 0], np.float32, ["C", "A"])
    covariance = np.cov(frames, rowvar=False, bias=True)
    power = covariance.diagonal()
    live = power >= _DEAD_CHANNEL_POWER * power.max()
    signs = np.where(covariance[live.argmax()] < 0, -1.0, 1.0)
    mixed = np.zeros(len(frames), np.float32)
    for channel in np.flatnonzero(live):
        mixed += np.float32(signs[channel] / live.sum()) * frames[:, channel]
    return mixed
