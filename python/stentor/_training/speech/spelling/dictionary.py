"""Stores a lexicon so that a word is found by inflating one small block."""

import zlib
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from stentor._model.spelling import Dictionary
from stentor._training.speech.spelling.alignment import Entry

MAX_BYTE = 255
_WORDS_PER_BLOCK = 512


def pack_dictionary(entries: Sequence[Entry]) -> Dictionary:
    """The entries are in the order of their words."""
    words = [list(variants) for _, variants in groupby(entries, lambda entry: entry[0])]
    starts = range(0, len(words), _WORDS_PER_BLOCK)
    blocks = [
        _block([entry for variants in words[at : at + _WORDS_PER_BLOCK] for entry in variants])
        for at in starts
    ]
    return Dictionary(
        [words[at][0][0] for at in starts],
        [len(block) for block in blocks],
        np.frombuffer(b"".join(blocks), np.uint8),
    )


def _block(entries: Sequence[Entry]) -> bytes:
    """An entry is two edits of the one before: of its word, and of its phones."""
    block, last_word, last_phones = bytearray(), b"", b""
    for word, phones in ((word.encode(), bytes(phones)) for word, phones in entries):
        block += _edit(last_word, word) + _edit(last_phones, phones)
        last_word, last_phones = word, phones
    return zlib.compress(block, 9)


def _edit(old: bytes, new: bytes) -> bytes:
    """How many bytes to drop from the end, the bytes to add, and a zero."""
    shared = min(len(old), len(new))
    while old[:shared] != new[:shared]:
        shared -= 1
    return bytes([len(old) - shared, *new[shared:], 0])
