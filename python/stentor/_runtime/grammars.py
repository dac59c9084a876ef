"""Grammar files, with those that they import and the lists that they refer to."""

from __future__ import annotations

import json
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from stentor import _core
from stentor._errors import GrammarError, OptionError, StentorWarning, naming
from stentor._io.text import read_text
from stentor._types import PathLike

MAX_IMPORTS = 200
_SUFFIXES = (".gram", ".jsgf", ".jsg")


@dataclass(frozen=True)
class GrammarText(os.PathLike[str]):
    """A grammar that is in no file. Messages use its name."""

    name: str
    text: str

    def __fspath__(self) -> str:
        return self.name


def is_sentence_file(path: Path, text: str) -> bool:
    """Whether it is in Home Assistant's YAML."""
    is_named_so = path.suffix.lower() in (".yaml", ".yml")
    return bool(re.search(r"^intents:" if is_named_so else r"^intents:\s+\w+:", text, re.MULTILINE))


def read_grammar(path: PathLike) -> tuple[str, dict[str, str]]:
    """Its text, and its imports by name. The engine reports one that is missing, with its line."""
    if isinstance(path, GrammarText):
        return path.text, {}
    main, text = Path(path), read_text(path, GrammarError)
    if is_sentence_file(main, text):
        try:
            from stentor._home.files import as_jsgf
        except ImportError:
            remedy = "run `pip install hassil home-assistant-intents`"
            raise GrammarError(f"{main}: has Home Assistant's sentences; {remedy}") from None
        return as_jsgf(main, text), {}
    imports: dict[str, str] = {}
    importers = [(main, text)]
    for importer, content in importers:
        for name in _core.imported_names(content):
            if name in imports or not (file := next(_files(name, importer, main), None)):
                continue
            if not file.resolve().is_relative_to(main.parent.resolve()):
                raise GrammarError(
                    f"{importer}: imports {file}, which links to a place outside the folder of "
                    f"{main.name}; copy the file into that folder"
                )
            if len(imports) == MAX_IMPORTS:
                raise GrammarError(f"{main}: imports over {MAX_IMPORTS} grammars; join some")
            imports[name] = read_text(file, GrammarError)
            importers.append((file, imports[name]))
    return text, imports


def compile_grammar(
    path: PathLike,
    text: str,
    imports: dict[str, str],
    words: _core.Lexicon,
    lists: Mapping[str, dict[str, str]] | None = None,
) -> _core.Grammar:
    """Its faults and warnings name the file."""
    with naming(path, GrammarError):
        compiled = words.grammar(text, imports, as_json(lists or {}))
    warn_of(path, compiled.warnings)
    return compiled


def as_json(settings: object) -> str:
    """For the engine, which takes only Unicode."""
    text = json.dumps(settings, ensure_ascii=False)
    if found := re.search(r"[\ud800-\udfff]", text):
        around = text[: found.start()].rpartition('"')[2] + text[found.start() :].partition('"')[0]
        raise OptionError(f"{around!a:.80} is not valid UTF-8; type it in that encoding")
    return text


def list_values(name: str, items: Iterable[str] | Mapping[str, str]) -> dict[str, str]:
    """Each phrase of a list, with its value."""
    if isinstance(name, str) and isinstance(items, Iterable) and not isinstance(items, str):
        pairs = [*items.items()] if isinstance(items, Mapping) else [(own, own) for own in items]
        if all(isinstance(part, str) for pair in pairs for part in pair):
            return dict(pairs)
    raise OptionError(
        f'the list {name!r} must be phrases, as in ["hall", "lounge"], or phrases with their '
        'values, as in {"lounge": "living_room"}; names, phrases and values are strings'
    )


def phrase_grammar(phrases: Iterable[str]) -> str:
    """Any one of the phrases. In JSGF's quotes, no sign in a word has a meaning."""
    quoted = (phrase.replace("\\", "\\\\").replace('"', '\\"') for phrase in sorted({*phrases}))
    return 'public <transcript> = "' + '"\n| "'.join(quoted) + '";'


def warn_of(path: PathLike | None, messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(f"{os.fspath(path or '')}: {message}", StentorWarning, stacklevel=3)


def _files(name: str, importer: Path, main: Path) -> Iterator[Path]:
    """Those that may hold the grammar, best first. The folder may itself be one of its packages."""
    parts = name.split(".")
    for first in range(len(parts)):
        for folder in dict.fromkeys([main.parent, importer.parent]):
            for *packages, stem in (parts[first:], [".".join(parts[first:])]):
                for suffix in dict.fromkeys([*_SUFFIXES, main.suffix]):
                    if file := _file_below(folder, [*packages, stem + suffix]):
                        yield file


def _file_below(path: Path, names: Iterable[str]) -> Path | None:
    """Grammars come from systems on which letter case and Unicode form do not matter."""
    with suppress(OSError):
        for name in names:
            if (path / name).exists():
                path /= name
            elif len(alike := [own for own in path.iterdir() if _is_named(own, name)]) == 1:
                path = alike[0]
            else:
                return None
        return path if path.is_file() else None
    return None


def _is_named(path: Path, name: str) -> bool:
    return unicodedata.normalize("NFC", path.name).lower() == name.lower()
