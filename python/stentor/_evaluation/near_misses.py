"""Orders that are one word away from the grammar, made by taking that word out of the grammar."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from stentor._errors import StentorWarning
from stentor._evaluation.grid import Hypothesis, Part
from stentor._evaluation.scores import Evaluation, commonest
from stentor._io.corpus import Clip, split_words
from stentor._io.text import listed
from stentor._runtime.commands import Commands
from stentor._runtime.numerals import Words, in_digits, in_names

# Under each condition. Every word costs a compilation of the grammar, and every try a recognition.
_MOST_WORDS, _MOST_TRIES = 200, 2000


def plan(clips: Sequence[Clip], commands: Commands, seed: int) -> dict[Words, list[int]]:
    """For each word, in all its spellings, the clips to try without it."""
    spoken = [commands.spoken(clip.words) for clip in clips]
    sentences = (
        own for clip, own in zip(clips, spoken, strict=True) if commands.is_sentence(clip.words)
    )
    known = {*in_names(tuple(word for own in sentences for word in own)), *commands.words}
    users: dict[str, list[int]] = {}
    for index, own in enumerate(spoken):
        for word in known.intersection(in_names(own)):
            users.setdefault(word, []).append(index)
    words = sorted(users, key=lambda word: (-len(users[word]), word))
    if rare := words[_MOST_WORDS:]:
        message = (
            f"near misses are tried for the {_MOST_WORDS} commonest words, and not for "
            f"{listed(rare, 10)}; evaluate their recordings apart"
        )
        warnings.warn(message, StentorWarning, stacklevel=3)
    rng, room, tries = np.random.default_rng(seed), _MOST_TRIES, {}
    words = words[:_MOST_WORDS]
    # The rarest first: what they leave of their even share goes to the others.
    for to_come, word in reversed([*enumerate(words, 1)]):
        chosen = sorted(rng.permutation(users[word])[: room // to_come].tolist())
        tries[tuple(dict.fromkeys((word, *in_digits((word,)))))] = chosen
        room -= len(chosen)
    return tries


def with_near_misses(
    found: Evaluation,
    clips: Sequence[Clip],
    heard: Mapping[Part, Sequence[Hypothesis]],
    commands: Commands,
) -> Evaluation:
    turned_down, accepted = 0, Counter[tuple[str | None, str | None]]()
    for part, own in heard.items():
        # A word that the grammar cannot do without has no results.
        for index, one in zip(part.clips, own, strict=bool(own)):
            said, words = clips[index].words, split_words(one.text)
            if not words:
                turned_down += 1
            # The grammar may have another way to give the same order, and that is no near miss.
            elif not commands.is_same(said, words):
                pair = _confusion(part.left_out, commands.spoken(said), commands.spoken(words))
                accepted[pair] += 1
    return replace(
        found,
        near_misses=turned_down + accepted.total(),
        near_misses_accepted=accepted.total(),
        near_miss_confusions=commonest(accepted),
    )


def _confusion(left_out: Words, said: Words, heard: Words) -> tuple[str, str | None]:
    """The word as the grammar has it, and all that was heard between the words that were kept."""
    word = next(word for word in said if word in left_out)
    blocks = SequenceMatcher(None, said, heard, autojunk=False).get_opcodes()
    changed = (heard[c:d] for kind, a, b, c, d in blocks if kind != "equal" and word in said[a:b])
    return word, " ".join(next(changed, heard)) or None
