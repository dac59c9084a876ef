"""Which phrases need more takes, by how the model hears them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from stentor._runtime.results import Result
from stentor._runtime.sensitivity import plain

_NARROW_PASS = 0.1  # of sensitivity, under the bar
# On one speaker's ten words, confused pairs lay under 100 nats apart, and most others over 300.
_CLOSE_RIVAL_NATS = 200


def weak_phrases(heard: Iterable[tuple[str, Result]], sensitivity: float) -> dict[str, str]:
    """From each phrase that was said and its result: the plain phrases in doubt, each with the
    gravest reason. Both of a confusable pair are in doubt."""
    faults = [
        fault for said, result in heard for fault in _faults(plain(said), result, sensitivity)
    ]
    reasons: dict[str, str] = {}
    for _, phrase, reason in sorted(faults):
        reasons.setdefault(phrase, reason)
    return reasons


def _faults(said: str, result: Result, sensitivity: float) -> Iterator[tuple[int, str, str]]:
    """Each with its rank, the gravest lowest."""
    heard = plain(result.text)
    if not heard:
        yield 1, said, "was missed"
    elif heard != said:
        yield 0, said, f'was taken for "{heard}"'
        yield 2, heard, f'sounds like "{said}"'
    else:
        if any(one.sensitivity > sensitivity - _NARROW_PASS for one in result.candidates):
            yield 3, said, "only just passed"
        for rival in (
            plain(one.text) for one in result.alternatives if one.cost < _CLOSE_RIVAL_NATS
        ):
            yield 2, said, f'sounds like "{rival}"'
            yield 2, rival, f'sounds like "{said}"'
