"""Learns to pronounce any word from a lexicon, in any language that is written in letters."""

from collections.abc import Mapping, Sequence

from stentor._errors import DataError
from stentor._model.spelling import Rules, Spelling
from stentor._training.speech.spelling.alignment import Entry, align
from stentor._training.speech.spelling.dictionary import MAX_BYTE, pack_dictionary
from stentor._training.speech.spelling.ngram import estimate, pack_trie
from stentor._types import Progress

ORDER = 7
MAX_GRAMS = 280_000
"""With CMUdict, the part then takes just under 1.2 MB."""

_ENGLISH = ("zero", "three", "eight", "twelve", "twentieth", "hundred", "thousand", "and", "point")


def train_spelling(
    lexicon: Mapping[str, Sequence[Sequence[str]]],
    phone_names: Sequence[str],
    progress: Progress | None = None,
) -> Spelling:
    """Pronunciations with phones beyond `phone_names`, whose first is the pause, are left out.

    The language is taken for English if the lexicon has the words of English numbers.
    """
    if len(phone_names) > MAX_BYTE + 1:
        raise DataError(f"the lexicon has over {MAX_BYTE} phones; merge some, such as tones")
    numbers = {name: number for number, name in enumerate(phone_names) if number}
    entries = [
        (word, tuple(numbers[phone] for phone in phones))
        for word in sorted(lexicon)
        for phones in lexicon[word]
        if len(word.encode()) <= MAX_BYTE and all(phone in numbers for phone in phones)
    ]
    if not entries:
        raise DataError("no word of the lexicon has only the model's phones; use its own lexicon")
    return Spelling(
        pack_dictionary(entries),
        _train_rules(entries, progress),
        english=all(word in lexicon for word in _ENGLISH),
    )


def _train_rules(entries: Sequence[Entry], progress: Progress | None) -> Rules:
    """A joint-sequence model (Bisani and Ney, 2008), on the best alignment of each entry."""
    graphones, words = align(entries, progress)
    trie = pack_trie(estimate([word[::-1] for word in words], ORDER, MAX_GRAMS, progress))
    letters = "".join(letter for letter, _ in graphones)
    return Rules(letters, [list(phones) for _, phones in graphones], ORDER, len(trie), trie)
