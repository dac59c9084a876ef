"""The clips of one folder, in the order in which they are to be reviewed."""

from __future__ import annotations

import base64
import math
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from stentor._errors import DataError
from stentor._io import heard
from stentor._io.archive import place_of
from stentor._io.audio import encode_audio, read_audio
from stentor._review.sentences import Sentences
from stentor._signal.features import Features, FeatureSettings
from stentor._types import Floats

# In sensitivity: how far from the bar a clip is taken to lie that held no whole sentence.
_OF_HALF_A_SENTENCE, _OF_TALK = 0.1, 0.3
_RANGE_NATS = 14  # of the spectrogram
_BANDS = 48


class Folder:
    """A clip is known by its number, so that no request can name a file."""

    def __init__(self, path: Path, sentences: Sentences) -> None:
        if not path.is_dir():
            raise DataError(f"{path}: no such folder; give that of `listen --save`")
        self._path, self.sentences, self._lock = path, sentences, Lock()
        inside = (own for own in heard.saved_clips(path) if self._is_inside(own))
        self._clips: list[heard.Saved | None] = [*sorted(inside, key=_sureness)]
        if not self._clips:
            raise DataError(f"{path}: holds no clips; fill it with `stentor listen --save`")
        sentences.offer(_heard(own) for own in self._clips if own)

    def counts(self) -> dict[str, int]:
        clips = [own for own in self._clips if own]
        return {"done": sum(own.said is not None for own in clips), "total": len(clips)}

    def first_open(self, start: int) -> int | None:
        """The first unreviewed one from this on, or else from the beginning."""
        numbers = [*range(start, len(self._clips)), *range(min(start, len(self._clips)))]
        return next((n for n in numbers if (own := self._clips[n]) and own.said is None), None)

    def description(self, number: int) -> dict[str, Any]:
        clip = self._clip(number)
        result = clip.note.result if clip.note else {}
        return {
            "number": number,
            "name": f"{clip.place}/{clip.path.name}".encode(errors="replace").decode(),
            "heard": _heard(clip),
            "partial": result.get("partial"),
            "rejected": result.get("rejected"),
            "confidence": result.get("confidence"),
            "time": result.get("time"),
            "said": clip.said,
            "choices": self.sentences.choices(_heard(clip) or str(result.get("partial") or "")),
        }

    def sound(self, number: int) -> bytes:
        """Loud enough to hear."""
        samples, rate = self._samples(number)
        return encode_audio("clip.wav", 0.9 * samples / (np.abs(samples).max() + 1e-9), rate)

    def spectrogram(self, number: int) -> dict[str, Any]:
        """A byte for each band of each frame."""
        samples, rate = self._samples(number)
        settings = FeatureSettings.for_rate(min(rate, 16_000), bands=_BANDS)
        log_mel = Features.of(np.pad(samples, (0, rate // 20)), rate, settings).log_mel[:, :_BANDS]
        shades = 255 * np.clip(1 + (log_mel - log_mel.max()) / _RANGE_NATS, 0, 1)
        return {
            "bands": _BANDS,
            "shades": base64.b64encode(shades.astype(np.uint8).tobytes()).decode(),
        }

    def label(self, number: int, typed: str | None) -> None:
        """None stands for no command."""
        said = "" if typed is None else self.sentences.written(typed)
        place = place_of(said, is_sure=True) if said else [heard.NO_COMMAND]
        with self._lock:
            self._clips[number] = heard.record_review(self._path, self._clip(number), said, place)
            self.sentences.offer([said])

    def delete(self, number: int) -> None:
        with self._lock:
            heard.delete(self._path, self._clip(number))
            self._clips[number] = None

    def _clip(self, number: int) -> heard.Saved:
        clip = self._clips[number] if 0 <= number < len(self._clips) else None
        if clip is None or not self._is_inside(clip):
            raise DataError("this clip is gone; go on with the next")
        return clip

    def _samples(self, number: int) -> tuple[Floats, int]:
        """Without the audio that is only kept to replay it."""
        clip = self._clip(number)
        span_s = clip.note.span_s if clip.note else None
        return read_audio(clip.path, (span_s[0], span_s[1]) if span_s else None)

    def _is_inside(self, clip: heard.Saved) -> bool:
        paths = filter(None, [clip.path, clip.note_path])
        return all(own.resolve().is_relative_to(self._path.resolve()) for own in paths)


def _heard(clip: heard.Saved) -> str:
    return clip.note.heard if clip.note and clip.note.heard else clip.assumed or ""


def _sureness(clip: heard.Saved) -> float:
    """How far its verdict lay from the usual bar, on either side."""
    result = clip.note.result if clip.note else {}
    try:
        distances = [abs(float(own["sensitivity"]) - 0.5) for own in result.get("candidates", [])]
    except (TypeError, KeyError, ValueError):
        distances = []
    usual = _OF_HALF_A_SENTENCE if result.get("partial") else _OF_TALK
    return min(filter(math.isfinite, distances), default=usual)
