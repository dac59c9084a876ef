"""The part of a model that pronounces any word. docs/formats.md gives the layout of its bytes."""

from dataclasses import dataclass

from stentor import _core
from stentor._model.parts import pack
from stentor._types import Bytes

BOUNDARY = 0
"""The token before and after a word. Graphone n is token n + 1."""
STEPS_PER_NAT = 4
"""The unit of the rules' costs."""


@dataclass(frozen=True)
class Dictionary:
    """Pronunciations in the order of their words, in blocks that are deflated one by one."""

    first_words: list[str]  # of each block
    sizes: list[int]  # bytes in each block
    blocks: Bytes


@dataclass(frozen=True)
class Rules:
    """A back-off n-gram model over graphones, from a word's last letter to its first.

    A graphone is a letter with the phones, none to two, that it stands for.
    """

    letters: str  # of each graphone, in order
    phones: list[list[int]]  # of each graphone
    order: int
    size: int  # bytes in `trie`
    trie: Bytes  # deflated


@dataclass(frozen=True)
class Spelling:
    dictionary: Dictionary
    rules: Rules
    english: bool  # numbers, signs and acronyms are read as in English

    def in_engine(self, phones: int) -> _core.Spelling:
        """For a model with this many phones, the pause among them."""
        return _core.Spelling(*pack(self), phones)
