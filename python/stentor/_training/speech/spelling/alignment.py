"""Gives each letter of a word its phones, none to two, by expectation maximisation."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stentor._model.spelling import BOUNDARY
from stentor._types import Doubles, Ints, Progress

Entry = tuple[str, tuple[int, ...]]
"""A word and its phones. With one letter, it is a graphone."""

_ITERATIONS = 8
_FIRST_WEIGHTS = (0.2, 1.0, 0.02)  # of a letter with no phone, with one, and with two
_SPANS = range(len(_FIRST_WEIGHTS))
_RARE = 2e-4  # of a letter's uses: such graphones come from abbreviations and misprints
_MAX_LETTERS = 40  # of a word that is learned from; longer products could underflow
_BASE = 256  # a run of phones is numbered by its digits in this base; no phone is 0


@dataclass(frozen=True)
class _Batch:
    """Entries with equally many letters and equally many phones."""

    letters: Ints  # (entries, letters)
    runs: list[Ints]  # for each span: (entries, phones + 1 − span), the run from each phone on

    def cells(self, position: int, span: int) -> tuple[Ints, Ints]:
        """Where that letter's graphones of that span are, in a table of letters by runs."""
        return self.letters[:, position, None], self.runs[span]

    def lattice(self, fill: float) -> Doubles:
        """(letters read, entries, phones said)."""
        return np.full((self.letters.shape[1] + 1, *self.runs[0].shape), fill, np.float64)


def align(
    entries: Sequence[Entry], progress: Progress | None = None
) -> tuple[list[Entry], list[list[int]]]:
    """The graphones in order, and the tokens of each entry that is regular enough to learn from."""
    entries = [(w, phones) for w, phones in entries if len(phones) / 2 <= len(w) <= _MAX_LETTERS]
    if not entries:
        return [], []
    alphabet, runs, batches = _batches(entries)
    table = np.tile([_FIRST_WEIGHTS[len(run)] for run in runs], (len(alphabet), 1))
    for iteration in range(_ITERATIONS):
        counts = np.full_like(table, 1e-6)
        for batch in batches:
            _add_expected_counts(batch, table, counts)
        table = counts / counts.sum(axis=1, keepdims=True)  # P(run | letter)
        if progress:
            progress("Aligning letters", iteration + 1, _ITERATIONS)

    # Whole numbers add exactly, so the two alignments of a doubled letter always tie the same way.
    costs = np.rint(-1000 * np.log(table))
    paths = [path for batch in batches for path in _best_paths(batch, costs).tolist()]
    uses = Counter(cell for path in paths for cell in path)
    rare = {cell for cell, count in uses.items() if count < _RARE * counts[cell // len(runs)].sum()}
    paths = [path for path in paths if rare.isdisjoint(path)]
    cells = sorted({cell for path in paths for cell in path})
    tokens = {cell: token for token, cell in enumerate(cells, BOUNDARY + 1)}
    graphones = [(alphabet[cell // len(runs)], runs[cell % len(runs)]) for cell in cells]
    return graphones, [[tokens[cell] for cell in path] for path in paths]


def _batches(entries: Sequence[Entry]) -> tuple[list[str], list[tuple[int, ...]], list[_Batch]]:
    """The letters and the runs of phones that occur, and the entries by their numbers."""
    alphabet = sorted({letter for word, _ in entries for letter in word})
    runs = sorted(
        {p[at : at + span] for _, p in entries for span in _SPANS for at in range(len(p))}
    )
    letter_numbers = {letter: number for number, letter in enumerate(alphabet)}
    run_numbers = np.zeros((_BASE, _BASE), np.int64)
    for number, run in enumerate(runs):
        run_numbers[(*run, 0, 0)[:2]] = number
    by_shape = defaultdict(list)
    for word, phones in entries:
        by_shape[len(word), len(phones)].append((word, phones))

    def batch(alike: list[Entry]) -> _Batch:
        letters = np.array([[letter_numbers[letter] for letter in word] for word, _ in alike])
        phones = np.array([phones for _, phones in alike])
        silent = np.zeros((len(alike), phones.shape[1] + 1), np.int64)
        pairs = run_numbers[phones[:, :-1], phones[:, 1:]]
        return _Batch(letters, [silent, run_numbers[phones, 0], pairs])

    return alphabet, runs, [batch(alike) for alike in by_shape.values()]


def _add_expected_counts(batch: _Batch, table: Doubles, counts: Doubles) -> None:
    """Forward-backward, with α[i + 1, j + s] = Σₛ α[i, j] · P(phones j to j + s | letter i)."""
    forward, backward = batch.lattice(0), batch.lattice(0)
    forward[0, :, 0] = backward[-1, :, -1] = 1
    length, width = batch.letters.shape[1], forward.shape[2]
    for i in range(length):
        for span in _SPANS:
            forward[i + 1, :, span:] += forward[i, :, : width - span] * table[batch.cells(i, span)]
    forward /= np.maximum(forward[-1, :, -1:], np.finfo(float).tiny)
    for i in reversed(range(length)):
        for span in _SPANS:
            onward = backward[i + 1, :, span:] * table[batch.cells(i, span)]
            backward[i, :, : width - span] += onward
            cells = np.ravel_multi_index(batch.cells(i, span), counts.shape)
            posteriors = forward[i, :, : width - span] * onward
            np.add.at(counts.ravel(), cells.ravel(), posteriors.ravel())


def _best_paths(batch: _Batch, costs: Doubles) -> Ints:
    """Viterbi: each letter's cell of the flattened table."""
    best, spans = batch.lattice(np.inf), batch.lattice(0).astype(np.int64)
    best[0, :, 0] = 0
    (count, length), width = batch.letters.shape, best.shape[2]
    for i in range(length):
        offers = np.full((len(_SPANS), count, width), np.inf)
        for span in _SPANS:
            offers[span, :, span:] = best[i, :, : width - span] + costs[batch.cells(i, span)]
        best[i + 1], spans[i + 1] = offers.min(axis=0), offers.argmin(axis=0)
    runs = np.stack([np.pad(batch.runs[span], ((0, 0), (0, span))) for span in _SPANS])
    paths, rows, said = batch.letters * costs.shape[1], np.arange(count), np.full(count, width - 1)
    for i in reversed(range(length)):
        taken = spans[i + 1, rows, said]
        said -= taken
        paths[:, i] += runs[taken, rows, said]
    return np.asarray(paths)
