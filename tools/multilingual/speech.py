"""Read speech in many languages, with eSpeak's pronunciations in the model's phones."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from stentor._io.corpus import Clip
from stentor._model.lexicon import Lexicon
from stentor._model.parameters import Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.espeak import Espeak

HELD_LANGUAGES = ("cs", "el", "fi", "id", "lt", "pt", "ro")
"""No network learns their words, so that the verifier is fitted on languages that are new to it."""

_HAN = "\u3400-\u9fff"


def transcribed(folders: Iterable[Path], model: Parameters) -> tuple[list[Clip], Lexicon]:
    """Each folder is named by its language, or as in `de.kerstin`. Words are named as `tür@de`.
    A clip is left out if it has digits, or a word that eSpeak may read wrongly."""
    assert model.phones
    clips, lexicon, names = [], Lexicon(), model.phones.names
    for folder in folders:
        language = folder.name.partition(".")[0]
        if not Espeak.of(language):
            continue
        speaking = CompiledModel(model)._speaking(language)
        assert speaking._espeak
        rows = [(path, _words(text), who) for path, text, who in _rows(folder) if path.exists()]
        words = sorted({word for _, own, _ in rows for word in own})
        speaking._espeak.prepare(words)
        words = [w for w in words if not (speaking._espeak.reading(w)[1] or re.search(r"\d", w))]
        found = zip(words, speaking._lexicon(None)[0].pronounce(words), strict=True)
        lexicon |= {
            f"{word}@{language}": [tuple(names[phone] for phone in way) for way in ways]
            for word, ways in found
            if ways
        }
        named = (Clip(p, tuple(f"{w}@{language}" for w in own), who) for p, own, who in rows)
        clips += [clip for clip in named if clip.words and lexicon.keys() >= {*clip.words}]
    return clips, lexicon


def _rows(folder: Path) -> Iterator[tuple[Path, str, str]]:
    """Each recording, its text and its speaker: as Common Voice lists them, or as LJSpeech does."""
    if (table := folder / "validated.tsv").exists():
        with table.open(encoding="utf-8") as file:
            for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
                yield folder / "clips" / row["path"], row["sentence"], row["client_id"]
        return
    files = {own.stem: own for suffix in ("wav", "flac") for own in folder.rglob(f"*.{suffix}")}
    for line in (folder / "metadata.csv").read_text(encoding="utf-8").splitlines():
        name, _, text = line.partition("|")
        if name in files:
            yield files[name], text, folder.name


def _words(text: str) -> list[str]:
    """Chinese has one for each character."""
    kept = (c if unicodedata.category(c)[0] in "LMN" or c in "'’" else " " for c in text.lower())
    words = re.sub(f"([{_HAN}])", r" \1 ", "".join(kept)).split()
    return [word for own in words if (word := own.strip("'’"))]
