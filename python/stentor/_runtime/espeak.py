"""Pronunciations in IPA from eSpeak NG. It is under the GPL, so it is called and never linked."""

from __future__ import annotations

import re
import shutil
import subprocess
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from threading import RLock

from stentor._errors import OptionError, StentorWarning
from stentor._runtime.espeak_faults import as_input, mended

_PROGRAM = "espeak-ng"
# Where the voice with the language's own code is none, or reads its script wrongly.
_VOICES = {
    "zh": "cmn-latn-pinyin",
    "cmn": "cmn-latn-pinyin",
    "zh-hk": "yue",
    "no": "nb",
    "nn": "nb",
    "fr": "fr-fr",
}
_LONGEST_WORD = 100
_TIMEOUT_S = 120


def tags_of(code: str) -> list[str]:
    """The nearest first: "de-at" and "de", for "de_AT.UTF-8"."""
    parts = re.split("[.@]", code)[0].strip().lower().replace("_", "-").split("-")
    return ["-".join(parts[:count]) for count in range(len(parts), 0, -1)]


class Espeak:
    """Gives the ways to say a word. It warns, once, of each that it may have read wrongly."""

    def __init__(self, program: str, voice: str) -> None:
        self._program, self._voice, self._lock = program, voice, RLock()
        self._known: dict[str, tuple[list[str], str | None]] = {}
        self.given: dict[str, list[str]] = {}

    @classmethod
    def of(cls, language: str) -> Espeak | None:
        """None if it is not installed, or has no voice for the language."""
        if not (program := shutil.which(_PROGRAM)):
            return None
        voices = (_VOICES.get(tag, tag) for tag in tags_of(language))
        voice = next((own for own in voices if own in voices_of(program)), None)
        return cls(program, voice) if voice else None

    def __call__(self, word: str) -> list[str]:
        with self._lock:
            ways, doubt = self.reading(word)
            if doubt and word not in self.given:
                message = f'"{word}": {doubt}; give its sounds in IPA with --lexicon'
                warnings.warn(message, StentorWarning, stacklevel=2)
            self.given[word] = ways
            return ways

    def reading(self, word: str) -> tuple[list[str], str | None]:
        """Its ways, and what is doubtful about them."""
        self.prepare([word])
        return self._known[word]

    def expect(self, *texts: str) -> None:
        """Starting the program costs as much as a hundred words, so it reads these in one go."""
        words = (own for text in texts for own in re.split(r"[\s\d<>()\[\]{}|;=\",.!?]+", text))
        self.prepare(own for own in words if 0 < len(own) <= _LONGEST_WORD)

    def prepare(self, words: Iterable[str]) -> None:
        with self._lock:
            new = sorted({*words} - self._known.keys())
            lines = {word: as_input(word, self._voice) for word in new}
            read = iter(self._read([line for own in lines.values() for line in own]))
            for word, own in lines.items():
                found = [mended(word, next(read), self._voice) for _ in own]
                ways = dict.fromkeys(way for ways, _ in found for way in ways)
                self._known[word] = [*ways], found[0][1]

    def lexicon(self) -> str:
        """Of all that it has given."""
        entries = {unicodedata.normalize("NFC", w.lower()): own for w, own in self.given.items()}
        return "".join(f"{word} {way}\n" for word in sorted(entries) for way in entries[word])

    def _read(self, lines: Sequence[str]) -> list[str]:
        if not lines:
            return []
        text = "".join(f"{line}\n" for line in lines)
        found = _run(
            self._program, "-q", "-b", "1", "--ipa", "--sep=_", "-v", self._voice, text=text
        )
        if len(lines) == 1:
            return [" ".join(found)]
        if len(found) == len(lines):
            return found
        # A line with a sign in it may come back as several.
        return self._read(lines[: len(lines) // 2]) + self._read(lines[len(lines) // 2 :])


@cache
def voices_of(program: str) -> frozenset[str]:
    rows = (line.split() for line in _run(program, "--voices")[1:])
    return frozenset(row[1].lower() for row in rows if len(row) > 1)


def _run(program: str, *arguments: str, text: str = "") -> list[str]:
    try:
        done = subprocess.run(
            [program, *arguments],
            input=text.encode(),
            capture_output=True,
            check=True,
            timeout=_TIMEOUT_S,
        )
    except (OSError, subprocess.SubprocessError) as error:
        remedy = "install eSpeak NG again, or give all the words in a --lexicon"
        raise OptionError(f"{program}: failed ({error}); {remedy}") from None
    return done.stdout.decode(errors="replace").splitlines()
