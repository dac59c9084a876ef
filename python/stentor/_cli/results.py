"""Results as text, JSON, CTM, Audacity's labels and HTK's lattices."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from stentor._cli.console import log_problem, printable
from stentor._cli.options import check_not_input
from stentor._errors import AudioError, OptionError, StentorError
from stentor._io.audio import out_of_memory
from stentor._io.ctm import Entry, recording_names
from stentor._io.files import short_names, write_whole
from stentor._runtime.results import Result


def readable(result: Result) -> str:
    if result.event:
        return f"({result.event}: {result.wake})"
    text = result.text or f"(rejected: {result.rejected})"
    if result.intent or result.slots:
        slots = (f"{name}={value}" for name, value in result.slots.items())
        text += f"  [{' '.join(filter(None, [result.intent, *slots]))}]"
    if result.background:
        text += f" (behind it: {' '.join(word.word for word in result.background)})"
    return text


def print_result(result: Result, as_json: bool, audio: str | None = None) -> None:
    """From a stream, people see only commands and events; JSON also tells what was rejected."""
    if as_json:
        fields = ({"audio": audio} if audio else {}) | vars(result)
        print(json.dumps(fields, default=vars), flush=True)
    elif result.at is None:
        print(printable(f"{audio}: {readable(result)}"), flush=True)
    elif result.text or result.event:
        starts_s = [*(own.start for own in result.words or result.candidates), result.at]
        place = f"{audio}: {starts_s[0]:.2f} s: " if audio else ""
        print(printable(place + readable(result)), flush=True)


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
        file_names = short_names(paths if labels or lattices else (), _file_name)
        ctm_names = recording_names(paths) if ctm else {}
        if file_names is None or ctm_names is None:
            raise OptionError("two recordings have the same name but for its ending; rename one")
        self._file_names, self._ctm_names = file_names, ctm_names
        # NIST's tools want the recordings in order of name.
        self.paths = sorted(ctm_names, key=ctm_names.__getitem__) if ctm else paths
        self.failed = False

    def check_outputs(self, *inputs: Path | None) -> None:
        for name in self._file_names.values() if self._labels else ():
            check_not_input(Path(self._labels or "", f"{name}.txt"), *inputs)

    def write(self, path: str, results: Iterable[Result]) -> None:
        """Each result as it comes. If they end in an error, that costs this file alone."""
        try:
            self._write(path, results)
        except AudioError as error:
            self.fail(path, error)
        except MemoryError:
            self.fail(path, out_of_memory(path))

    def fail(self, path: str, error: AudioError) -> None:
        self.failed = True
        log_problem("error", error)
        if self._as_json:
            fields = {"audio": path, "text": "", "words": [], "error": str(error)}
            print(json.dumps(fields), flush=True)

    def _write(self, path: str, results: Iterable[Result]) -> None:
        labels = bytearray()
        for number, result in enumerate(results, 1):
            if not self._ctm:
                print_result(result, self._as_json, path)
            for w in result.words:
                if self._ctm:
                    name, seconds = self._ctm_names[path], w.end - w.start
                    entry = Entry(name, "1", w.start, seconds, w.word, w.confidence)
                    print(printable(entry), flush=True)
                if self._labels:
                    labels += f"{w.start:.6f}\t{w.end:.6f}\t{w.word}\n".encode()
            if self._lattices and result.lattice:
                name = self._file_names[path] + ("" if result.at is None else f".{number}")
                write_whole(self._lattices / f"{name}.slf", result.lattice.encode(), StentorError)
        if self._labels:
            write_whole(self._labels / f"{self._file_names[path]}.txt", bytes(labels), StentorError)


def _file_name(name: str) -> str:
    return re.sub(r"\s", "_", name)
