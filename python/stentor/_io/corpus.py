"""Recordings with their transcripts, from a folder, a table or a Kaldi data directory."""

import math
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from stentor._errors import AudioError, DataError, StentorWarning
from stentor._io import heard
from stentor._io.audio import (
    AUDIO_SUFFIXES,
    audio_files,
    files_below,
    path_order,
    read_audio,
    visible_entries,
)
from stentor._io.tables import read_table
from stentor._io.text import read_text
from stentor._types import Floats, PathLike

_PUNCTUATION = ".,;:!?…¡¿\"'‘‚“”„«»‹›()–—。，、；：！？「」『』（）،؛؟।"
_DASH = re.compile(r"[—―]|--+|–(?!\d)|(?<=[^\W\d])–")  # but for that of "3–5"
_LATEST_START_S = 1e9
_LAYOUT = "put each recording in a subfolder named after its words, as in `lights on/anna_3.wav`"


@dataclass(frozen=True)
class Clip:
    """One recording, or a span of one, and what is said in it."""

    path: Path
    words: tuple[str, ...]
    speaker: str | None
    span_s: tuple[float, float] | None = None
    # Whether a stream has saved it with the audio around it, and its levels of speech and noise.
    is_excerpt: bool = False
    levels: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        """For messages."""
        return str(self.path) + (" from {:g} to {:g} s".format(*self.span_s) if self.span_s else "")

    def read(self) -> tuple[Floats, int]:
        return read_audio(self.path, self.span_s)


def read_corpus(data: PathLike) -> list[Clip]:
    """Returns the clips sorted by path. Each has words and a file, which is not yet decoded."""
    return read_with_others(data)[0]


def read_with_others(data: PathLike) -> tuple[list[Clip], list[Clip]]:
    """The same, and those that a review has found to be no command."""
    source, others = Path(data), []
    try:
        if not source.exists():
            raise DataError(f"{source}: no such folder or table; check the path")
        if source.name == "wav.scp":
            clips = _checked(_kaldi_clips(source.parent))
        elif (source / "wav.scp").exists():
            clips = _checked(_kaldi_clips(source))
        elif source.is_dir() and heard.is_saved_folder(source):
            saved = [_saved_clip(*own) for own in heard.labelled(source)]
            others = [clip for clip in saved if not clip.words]
            if not (clips := _checked((str(own.path), own) for own in saved if own.words)):
                raise DataError(
                    f"{source}: holds no command yet; label its clips with `stentor review`"
                )
        elif source.is_dir() and (transcripts := _chapter_transcripts(source)):
            clips = _checked(_chapter_clips(transcripts))
        elif source.is_dir():
            clips = _checked(_folder_clips(source))
        elif source.suffix.lower() in AUDIO_SUFFIXES:
            raise DataError(f"{source}: is one recording; give a folder, and {_LAYOUT}")
        else:
            clips = _checked(_table_clips(source))
    except AudioError as error:
        raise DataError(str(error)) from None
    except OSError as error:
        raise DataError(
            f"{error.filename or source}: cannot be read ({error.strerror}); "
            "check the path and its permissions"
        ) from None
    if not clips:
        raise DataError(f"{source}: lists no recordings; add a line for each")
    return sorted(clips, key=lambda clip: (path_order(clip.path), clip.span_s or ())), others


def _saved_clip(saved: heard.Saved, said: str) -> Clip:
    clip, note = Clip(saved.path, split_words(said), _speaker_in(saved.path.stem)), saved.note
    if note and note.span_s:
        clip = replace(clip, span_s=(note.span_s[0], note.span_s[1]), is_excerpt=True)
    if note and note.levels:
        clip = replace(clip, levels=(note.levels["speech_db"], note.levels["noise_db"]))
    return clip


def take_stem(speaker: str, take: int) -> str:
    """A file name that a folder of takes gives this speaker back from."""
    return f"{speaker}__{take}" if "_" in speaker else f"{speaker}_{take}"


def _speaker_in(stem: str) -> str | None:
    found = re.fullmatch(r"(.+_.*)__\d+", stem) or re.match(r"([^_]+)_", stem)
    return unicodedata.normalize("NFC", found[1]) if found else None


def split_words(text: str) -> tuple[str, ...]:
    """A transcript's words: lower case, NFC, and without sentence punctuation at their edges."""
    plain = unicodedata.normalize("NFC", text.lower()).replace("’", "'")
    words = (word.strip(_PUNCTUATION) for word in _DASH.sub(" ", plain).split())
    return tuple(word for word in words if word.strip("-"))


def _checked(entries: Iterable[tuple[str, Clip]]) -> list[Clip]:
    """Validates clips, each paired with the place that an error about it should name."""
    seen: dict[tuple[Path, object], tuple[str, Clip]] = {}
    repeats = []
    for place, clip in entries:
        if not clip.words:
            raise DataError(f"{place}: has no words for {clip.path.name}; write what is said")
        if not clip.path.is_file():
            raise DataError(f"{place}: {clip.path} is not a file; correct or remove it")
        if not clip.path.stat().st_size:
            raise DataError(f"{place}: {clip.path} is empty; record it again or remove it")
        if (key := (clip.path, clip.span_s)) not in seen:
            seen[key] = place, clip
        elif seen[key][1].words == clip.words:
            repeats.append(place)
        else:
            raise DataError(
                f"{place}: {clip.path.name} has other words at {seen[key][0]}; keep one"
            )
    if repeats:
        _warn(f"{repeats[0]}: repeats a recording, which is used once ({len(repeats)} in all)")
    return [clip for _, clip in seen.values()]


def _warn(message: str) -> None:
    warnings.warn(message, StentorWarning, stacklevel=2)


def _folder_clips(folder: Path) -> Iterator[tuple[str, Clip]]:
    entries = visible_entries(folder)
    # A leading underscore marks what is not speech, as in Speech Commands' _background_noise_.
    subfolders = [entry for entry in entries if entry.is_dir() and entry.name[0] != "_"]
    recordings = {subfolder: audio_files(subfolder) for subfolder in subfolders}
    filled = sum(map(bool, recordings.values()))
    tables = [entry.name for entry in entries if entry.suffix.lower() in (".csv", ".tsv")]
    # Beside a table, a lone folder such as `clips` is not named after what is said.
    if tables and filled < 2:
        raise DataError(
            f"{folder}: holds a table rather than a subfolder per transcript; "
            f"give the table itself ({', '.join(tables)})"
        )
    loose = [e for e in entries if e.suffix.lower() in AUDIO_SUFFIXES and e.is_file()]
    if not filled and any(path.with_suffix(".txt").exists() for path in loose):
        yield from _captioned_clips(loose)
        return
    if not filled:
        raise DataError(f"{folder}: has no subfolder with recordings; {_LAYOUT}")
    if loose:
        _warn(f"{loose[0]}: has no transcript and is left out ({len(loose)} in all); {_LAYOUT}")
    for subfolder, paths in recordings.items():
        if not paths:
            _warn(f"{subfolder}: holds no recordings and is left out")
        elif re.search(r"[\ud800-\udfff]", subfolder.name):
            raise DataError(f"{str(subfolder)!a}: its name is not valid Unicode; rename it")
        for path in paths:
            yield str(subfolder), Clip(path, split_words(subfolder.name), _speaker_in(path.stem))


def _chapter_transcripts(folder: Path) -> list[Path]:
    """LibriSpeech keeps one beside the recordings of each chapter."""
    return files_below(folder, lambda path: path.name.endswith(".trans.txt"))


def _chapter_clips(transcripts: Iterable[Path]) -> Iterator[tuple[str, Clip]]:
    for transcript in transcripts:
        recordings = {path.stem: path for path in audio_files(transcript.parent)}
        for key, (place, text) in _kaldi_entries(transcript).items():
            path = recordings.get(key, transcript.parent / f"{key}.flac")
            yield place, Clip(path, split_words(text), key.partition("-")[0])


def _captioned_clips(recordings: Iterable[Path]) -> Iterator[tuple[str, Clip]]:
    for path in recordings:
        text = path.with_suffix(".txt")
        yield str(text), Clip(path, split_words(read_text(text, DataError)), None)


def _table_clips(table: Path) -> Iterator[tuple[str, Clip]]:
    # Common Voice names its files without their folder.
    finder = _Finder([table.parent, table.parent / "clips"])
    for row in read_table(table):
        place = f"{table}, line {row.line}"
        if not row.audio:
            raise DataError(f"{place}: names no recording; fill in its audio or remove the row")
        yield place, Clip(finder.find(row.audio, place), split_words(row.text), row.speaker or None)


def _kaldi_clips(folder: Path) -> Iterator[tuple[str, Clip]]:
    recordings = _kaldi_entries(folder / "wav.scp")
    for place, location in recordings.values():
        if location.endswith("|") or re.search(r"\.ark:\d+$", location):
            raise DataError(
                f"{place}: commands are never run, nor archives opened; "
                "write the audio to a file and give its path"
            )
    texts = _kaldi_entries(folder / "text")
    speakers = _kaldi_entries(folder / "utt2spk") if (folder / "utt2spk").exists() else {}
    has_segments = (folder / "segments").exists()
    listing = "segments" if has_segments else "wav.scp"
    utterances = _kaldi_entries(folder / listing) if has_segments else recordings
    for entries, others, other in ((utterances, texts, "text"), (texts, utterances, listing)):
        for key, (place, _) in entries.items():
            if key not in others:
                raise DataError(f"{place}: {key} is not in {other}; add it there or remove it here")
    # Recipes run two levels above data/train, and write their paths from there; corpora, one.
    finder = _Finder([folder, folder.resolve().parent.parent, Path(), folder.resolve().parent])
    for key, (place, fields) in utterances.items():
        recording, span_s = _segment(fields, place) if has_segments else (key, None)
        if recording not in recordings:
            raise DataError(f"{place}: {recording} is not in wav.scp; add it there")
        place, location = recordings[recording]
        if not location:
            raise DataError(f"{place}: names no recording; add its path after {recording}")
        text_place, text = texts[key]
        speaker = speakers[key][1] if key in speakers else ""
        path = finder.find(location, place)
        yield text_place, Clip(path, split_words(text), speaker or None, span_s)


def _segment(fields: str, place: str) -> tuple[str, tuple[float, float]]:
    """The recording and the span. An end of -1 is the recording's."""
    try:
        recording, start, end = fields.split()
        start_s, end_s = float(start), math.inf if float(end) == -1 else float(end)
    except ValueError:
        start_s = end_s = math.nan
    if not 0 <= start_s < min(end_s, _LATEST_START_S):
        raise DataError(
            f"{place}: write `UTTERANCE RECORDING START END` and no channel, with seconds "
            "such as 1.25, and the end after the start"
        )
    return recording, (start_s, end_s)


def _kaldi_entries(path: Path) -> dict[str, tuple[str, str]]:
    """Maps each line's first field to the line's place and the rest of it."""
    entries: dict[str, tuple[str, str]] = {}
    for number, line in enumerate(read_text(path, DataError).split("\n"), 1):
        if fields := line.split(maxsplit=1):
            place = f"{path}, line {number}"
            if fields[0] in entries:
                raise DataError(f"{place}: {fields[0]} is listed twice; keep one")
            entries[fields[0]] = place, "".join(fields[1:]).strip()
    return entries


class _Finder:
    """Finds files by paths that were written on another system."""

    def __init__(self, bases: list[Path]) -> None:
        self._bases = bases
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def find(self, written: str, place: str) -> Path:
        portable = Path(os.path.expanduser(written.replace("\\", "/")))  # noqa: PTH111
        try:
            for base in self._bases:
                if (path := base / portable).is_file():
                    return path
            for base in self._bases:
                if (similar := self._respelled(base / portable)) and similar.is_file():
                    return similar
        except OSError as error:
            raise DataError(
                f"{place}: {written[:200]!r} cannot be read ({error.strerror}); "
                "check the path and its permissions"
            ) from None
        raise DataError(
            f"{place}: no such file: {written}; give its path from {self._bases[0].absolute()}"
        )

    def _respelled(self, path: Path) -> Path | None:
        """The one existing path that differs only in letter case or Unicode form."""
        found = Path()
        for part in path.parts:
            if (found / part).exists():
                found /= part
                continue
            if found not in self._listings:
                listing = self._listings[found] = {}
                for entry in found.iterdir() if found.is_dir() else ():
                    listing.setdefault(_folded(entry.name), []).append(entry)
            matches = self._listings[found].get(_folded(part), [])
            if len(matches) != 1:
                return None
            found = matches[0]
        return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name.lower())
