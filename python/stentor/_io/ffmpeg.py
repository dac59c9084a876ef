"""The formats that libsndfile lacks, decoded by ffmpeg."""

import re
import subprocess
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from io import BufferedReader, RawIOBase
from pathlib import Path
from threading import Thread
from typing import cast

from stentor._errors import AudioError, StentorWarning
from stentor._io.blocks import Block
from stentor._io.cuts import is_cut
from stentor._io.lookahead import Lookahead
from stentor._io.wav import wav_blocks

# None of these follows a playlist, or any other reference to a further file.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dss,dts,eac3,flac,flv,g722,gsm,loas,matroska,mov,mp3,mpc,"
    "mpc8,mpeg,mpegts,nistsphere,ogg,rm,shn,tta,voc,w64,wav,wv"
)
_READ_BYTES = 2**18
_DURATION = re.compile(rb"\[info\] +Duration: (?:(\d+):(\d+):([\d.]+))?")
_COMPLAINT = re.compile(rb"\[(?:error|fatal)\] (?:(?:file|pipe):.*: )?(.*\w)")


def file_blocks(path: Path, name: str, cause: str, start_s: float) -> Iterator[Block]:
    """`cause` is why the file could not be read without ffmpeg."""
    seek = ["-ss", f"{start_s:f}"] if start_s else []
    source = [*seek, "-protocol_whitelist", "file", "-i", f"file:{path}"]
    return _blocks(name, cause, source, None, "it breaks off" if is_cut(path) else None)


def pipe_blocks(data: Lookahead, name: str) -> Generator[Block, None, None]:
    # By default it would study five seconds before it gave any.
    source = ["-analyzeduration", "100000", "-protocol_whitelist", "pipe", "-i", "pipe:0"]
    return _blocks(name, "no whole header of plain WAV", source, data)


def _blocks(
    name: str, cause: str, source: list[str], piped: Lookahead | None, damage: str | None = None
) -> Generator[Block, None, None]:
    """`damage` is what is known beforehand, and ffmpeg may not notice."""
    command = ["ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-v", "level+info"]
    command += ["-format_whitelist", _DEMUXERS, *source, "-vn", "-map_metadata", "-1"]
    command += ["-c:a", "pcm_f32le", "-flush_packets", "1", "-f", "wav", "pipe:1"]
    stdin, pipe = subprocess.PIPE if piped else subprocess.DEVNULL, subprocess.PIPE
    try:
        process = subprocess.Popen(command, bufsize=0, stdin=stdin, stdout=pipe, stderr=pipe)
    except OSError:
        raise AudioError(
            f"{name}: is damaged or not audio ({cause}), or its format needs ffmpeg, which is not "
            "installed; install it, or export the recording as WAV"
        ) from None
    output = cast(RawIOBase, process.stdout)
    log = _Log(BufferedReader(cast(RawIOBase, process.stderr)))
    try:
        if piped:
            Thread(target=_send, args=(piped.rest(), process.stdin), daemon=True).start()
        total_s = log.duration_s()
        log.start()
        is_empty = True
        for block in wav_blocks(Lookahead(output, _READ_BYTES), name, total_s):
            is_empty = False
            yield block
        process.wait()
        log.join()
    finally:
        process.kill()
        process.wait()
        output.close()
    if piped and is_empty and (process.returncode or log.complaint):
        raise AudioError(
            f"{name}: is damaged, or in a format that needs a file ({log.complaint or cause}); "
            "send WAV, or give the file to `stentor recognize --continuous`"
        )
    if process.returncode:
        raise AudioError(
            f"{name}: is damaged or not audio ({log.complaint or cause}); "
            "export it again as WAV or FLAC"
        )
    if damage := log.complaint or damage:
        message = f"{name}: is damaged ({damage}), so a part may be missing; copy it again"
        warnings.warn(message, StentorWarning, stacklevel=1)


def _send(chunks: Iterable[bytes], pipe: RawIOBase) -> None:
    with suppress(OSError, ValueError), pipe:  # ffmpeg, or the input, has been closed
        for chunk in chunks:
            while chunk:
                chunk = chunk[pipe.write(chunk) :]


class _Log(Thread):
    """Reads ffmpeg's messages, which would otherwise fill their pipe and stop it."""

    def __init__(self, pipe: BufferedReader) -> None:
        super().__init__(daemon=True)
        self.complaint: str | None = None
        self._lines = self._noted(pipe)

    def duration_s(self) -> float | None:
        is_guessed = False
        for line in self._lines:
            is_guessed |= b"Estimating duration" in line
            if found := _DURATION.match(line):
                if is_guessed or not found[1]:
                    break
                return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3])
        return None

    def run(self) -> None:
        deque(self._lines, maxlen=0)

    def _noted(self, pipe: BufferedReader) -> Iterator[bytes]:
        with pipe:
            for line in pipe:
                # Joined recordings start their clocks again, which loses nothing.
                if (found := _COMPLAINT.search(line)) and b"monoton" not in line:
                    self.complaint = f"ffmpeg: {found[1].decode(errors='replace')}"
                yield line
