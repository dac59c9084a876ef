"""Results as text, JSON, CTM, Audacity's labels and HTK's lattices."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path

from stentor._cli.console import log_problem
from stentor._errors import AudioError, OptionError, StentorError
from stentor._io.ctm import Entry
from stentor._io.files import short_names, write_whole
from stentor._runtime.results import Result


def readable(result: Result) -> str:
    text = result.text or f"(rejected: {result.rejected})"
    if result.intent or result.slots:
        slots = (f"{name}={value}" for name, value in result.slots.items())
        text += f"  [{' '.join(filter(None, [result.intent, *slots]))}]"
    if result.background:
        text += f" (behind it: {' '.join(word.word for word in result.background)})"
    return text


def print_result(result: Result, as_json: bool, audio: str | None = None) -> None:
    """From a stream, people see only commands; JSON also tells what was rejected."""
    if as_json:
        fields = ({"audio": audio} if audio else {}) | vars(result)
        print(json.dumps(fields, default=vars), flush=True)
    elif result.at is None:
        print(f"{audio}: {readable(result)}")
    elif result.text:
        place = f"{audio}: {result.words[0].start:.2f} s: " if audio else ""
        print(place + readable(result), flush=True)


class Writer:
    def __init__(
        self,
        paths: Sequence[str],
        *,
        as_json: bool,
        ctm: bool,
        labels: Path | None,
        lattices: Path | None,
    ) -> None:
        if as_json and ctm:
            raise OptionError("--json and --ctm both use standard output; choose one")
        self._as_json, self._ctm, self._labels, self._lattices = as_json, ctm, labels, lattices
        if (names := short_names(paths if ctm or labels or lattices else (), "_")) is None:
            raise OptionError("two recordings have the same name but for its ending; rename one")
        self._names = names
        # NIST's tools want the recordings in order of name.
        self.paths = (
            sorted(self._names, key=lambda p: os.fsencode(self._names[p])) if ctm else paths
        )
        self.failed = False

    def write(self, path: str, outcome: list[Result] | AudioError) -> None:
        if isinstance(outcome, AudioError):
            self.failed = True
            log_problem("error", outcome)
            if self._as_json:
                print(json.dumps({"audio": path, "text": "", "words": [], "error": str(outcome)}))
            return
        words = [word for result in outcome for word in result.words]
        if self._ctm:
            for w in words:
                print(Entry(self._names[path], "1", w.start, w.end - w.start, w.word, w.confidence))
        else:
            for result in outcome:
                print_result(result, self._as_json, path)
        if self._labels:
            text = "".join(f"{word.start:.6f}\t{word.end:.6f}\t{word.word}\n" for word in words)
            write_whole(self._labels / f"{self._names[path]}.txt", text.encode(), StentorError)
        for number, result in enumerate(outcome, 1):
            if self._lattices and result.lattice:
                name = self._names[path] + ("" if result.at is None else f".{number}")
                write_whole(self._lattices / f"{name}.slf", result.lattice.encode(), StentorError)
