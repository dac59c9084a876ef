"""Pronouncing dictionaries in CMUdict's format, and a model's words by their phones."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

from stentor import _core
from stentor._errors import DataError, GrammarError, ModelError, StentorWarning
from stentor._io.text import listed, read_text
from stentor._model.parameters import Parameters
from stentor._types import PathLike

Lexicon = dict[str, list[tuple[str, ...]]]


def read_lexicon(path: PathLike) -> Lexicon:
    """Words are put in lower case, as transcripts are. Fillers such as `<sil>` are left out."""
    try:
        entries = _core.parse_lexicon(read_text(path, DataError))
    except GrammarError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None
    lexicon = {word: [*map(tuple, variants)] for word, variants in entries}
    if not lexicon:
        raise DataError(f"{os.fspath(path)}: has no words; write lines such as `stop S T AA P`")
    return lexicon


def check_covers(lexicon: Lexicon, words: Iterable[str], path: PathLike) -> None:
    if missing := sorted(set(words) - set(lexicon)):
        raise DataError(f"{os.fspath(path)}: lacks {listed(missing)}; add a line for each")


def spell(lexicon: Lexicon, phones: Sequence[str], path: PathLike) -> dict[str, str]:
    """Pronunciations as a model keeps them. Words with phones beyond `phones` are named."""
    numbers = {phone: str(number) for number, phone in enumerate(phones)}
    spelled = {
        word: "|".join(" ".join(map(numbers.__getitem__, one)) for one in known)
        for word, variants in lexicon.items()
        if (known := [one for one in variants if all(phone in numbers for phone in one)])
    }
    if lost := [word for word in lexicon if word not in spelled]:
        unheard = {phone for word in lost for one in lexicon[word] for phone in one} - set(phones)
        message = (
            f"{os.fspath(path)}: {listed(lost)} cannot be heard, since no take has "
            f"{listed(sorted(unheard))}; record words with these phones, or use others"
        )
        if not spelled:
            raise DataError(message)
        warnings.warn(message, StentorWarning, stacklevel=2)
    return spelled


def with_words(parameters: Parameters, spelled: dict[str, str], own: Iterable[str]) -> Parameters:
    """The model with these pronunciations, and listening for the `own` words as well."""
    if (phones := parameters.phones) is None:
        raise ModelError("the model knows whole words, not phones; train one with --lexicon")
    spelled = dict(zip(parameters.all_words, phones.pronunciations, strict=True)) | spelled
    words = sorted({*parameters.words, *own})
    more = sorted(spelled.keys() - words)
    pronunciations = [spelled[word] for word in words + more]
    phones = replace(phones, more_words=more, pronunciations=pronunciations)
    return replace(parameters, words=words, phones=phones)


def listening_for(parameters: Parameters, lexicon: Lexicon) -> Parameters:
    """The model with these words as its own too. It must have all their phones."""
    names = parameters.phones.names if parameters.phones else []
    return with_words(parameters, spell(lexicon, names, "the lexicon"), lexicon)


def add_words(parameters: Parameters, path: PathLike) -> Parameters:
    lexicon = read_lexicon(path)
    spelled = spell(lexicon, parameters.phones.names, path) if parameters.phones else {}
    return with_words(parameters, spelled, spelled)
