"""The look-up of a word in a packed dictionary, and the search of the letter-to-sound rules."""

import zlib
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from stentor._model.spelling import BOUNDARY, Dictionary, Rules
from stentor._types import Ints

BEAM = 24
CLOSE = 3
"""A second guess is kept if it costs at most this much more than the first."""

Phones = tuple[int, ...]


def entries(dictionary: Dictionary) -> Iterator[tuple[str, Phones]]:
    for start, end in pairwise(accumulate(dictionary.sizes, initial=0)):
        block, word, phones = zlib.decompress(dictionary.blocks[start:end].tobytes()), b"", b""
        while block:
            word, block = _edited(word, block)
            phones, block = _edited(phones, block)
            yield word.decode(), tuple(phones)


def _edited(old: bytes, block: bytes) -> tuple[bytes, bytes]:
    added, _, rest = block[1:].partition(b"\0")
    return old[: len(old) - block[0]] + added, rest


class Guesser:
    def __init__(self, rules: Rules) -> None:
        planes = np.frombuffer(zlib.decompress(rules.trie.tobytes()), np.uint8).reshape(6, -1)
        high, low, children_high, children_low, self._costs, self._back_offs = planes.astype(int)
        parents = np.repeat(np.arange(len(low)), children_high * 256 + children_low)
        self._keys = np.append(-1, parents << 16 | (high * 256 + low)[1:])
        self._rules = rules

    def tokens_of(self, letter: str) -> list[int]:
        return [n for n, own in enumerate(self._rules.letters, BOUNDARY + 1) if own == letter]

    def start(self) -> Ints:
        """The n-grams of the last 0, 1, 2 ... tokens before a word; −1 where the trie has none."""
        nothing = np.array([[0] + [-1] * (self._rules.order - 1)])
        return self.step(nothing, [BOUNDARY])[1][:, 0]

    def step(self, contexts: Ints, tokens: list[int]) -> tuple[Ints, Ints]:
        """For each row of contexts and each token: its cost, and the contexts after it."""
        keys = contexts[:, None, :] << 16 | np.array(tokens)[:, None]
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        grams = np.where(self._keys[found] == keys, found, -1)
        back_offs = np.where(contexts < 0, 0, self._back_offs[contexts])
        costs = np.zeros(grams.shape[:2], np.int64)
        for length in range(self._rules.order):
            gram = grams[..., length]
            costs = np.where(gram < 0, costs + back_offs[:, length, None], self._costs[gram])
        return costs, np.concatenate([np.zeros_like(grams[..., :1]), grams[..., :-1]], axis=2)

    def guess(self, word: str) -> list[Phones]:
        """The best pronunciation, and the next if it is close. None if a letter is unknown."""
        contexts, costs = self.start(), np.zeros(1, np.int64)
        said: list[Phones] = [()]
        for letter in reversed(word):
            if not (tokens := self.tokens_of(letter)):
                return []
            added, after = self.step(contexts, tokens)
            offers = costs[:, None] + added
            best = np.argsort(offers, axis=None, kind="stable")[:BEAM]
            rows, columns = np.divmod(best, len(tokens))
            contexts, costs = after[rows, columns], offers[rows, columns]
            said = [
                (*self._rules.phones[tokens[column] - 1], *said[row])
                for row, column in zip(rows, columns, strict=True)
            ]
        costs = costs + self.step(contexts, [BOUNDARY])[0][:, 0]
        ranked = [row for row in np.argsort(costs, kind="stable") if said[row]]
        close = [said[row] for row in ranked if costs[row] <= costs[ranked[0]] + CLOSE]
        return list(dict.fromkeys(close))[:2]
