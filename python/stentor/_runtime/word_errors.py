"""Word errors."""

from collections.abc import Iterator, Sequence

from rapidfuzz.distance import Levenshtein


def word_errors(
    said: Sequence[str], heard: Sequence[str]
) -> Iterator[tuple[str | None, str | None]]:
    """The substitutions, deletions and insertions of the closest alignment, as (said, heard)."""
    for edit in Levenshtein.editops(list(said), list(heard)):
        meant = None if edit.tag == "insert" else said[edit.src_pos]
        yield meant, None if edit.tag == "delete" else heard[edit.dest_pos]
