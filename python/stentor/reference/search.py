"""Viterbi decoding over the whole product of speech and noise states, and brute force."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from stentor._types import Doubles, Ints

Graph = tuple[list[tuple[int | None, int | None]], list[list[tuple[int, float]]], int, int]
Frame = tuple[Sequence[Doubles], Doubles]
"""Each source's log transitions into the frame, and its scores by speech and joint noise state."""
Path = list[tuple[int, int]]
"""Each frame's speech state and joint noise state."""


@dataclass(frozen=True)
class Hmm:
    """A graph without its non-emitting nodes. All weights are logarithms."""

    states: Ints
    initial: Doubles
    transitions: Doubles
    final: Doubles

    @classmethod
    def of(cls, graph: Graph) -> "Hmm":
        nodes, arcs, start, end = graph
        weights = np.full((len(nodes), len(nodes)), -np.inf)
        for source, leaving in enumerate(arcs):
            for target, weight in leaving:
                weights[source, target] = max(weights[source, target], weight)
        emitting = [node for node, (state, _) in enumerate(nodes) if state is not None]
        for via in set(range(len(nodes))) - set(emitting):
            weights = np.maximum(weights, weights[:, [via]] + weights[[via]])
        states = np.array([nodes[node][0] for node in emitting])
        return cls(
            states,
            weights[start, emitting],
            weights[np.ix_(emitting, emitting)],
            weights[emitting, end],
        )


def joint(sources: Sequence[Doubles]) -> Doubles:
    """The log transitions of independent sources taken together, the last counting fastest."""

    def pair(a: Doubles, b: Doubles) -> Doubles:
        return (a[:, None, :, None] + b[None, :, None, :]).reshape(len(a) * len(b), -1)

    return reduce(pair, sources, np.zeros((1, 1)))


def viterbi(graph: Graph, frames: Sequence[Frame]) -> tuple[Path, float]:
    """δ(i, j) = max over (u, v) of δ(u, v)·a(u, i)·a(v, j)·b(i, j), with nothing factored."""
    hmm = Hmm.of(graph)
    delta, pointers = np.zeros(1), []
    for t, (sources, scores) in enumerate(frames):
        paths = delta[:, None] + joint([hmm.transitions if t else hmm.initial[None], *sources])
        pointers.append(paths.argmax(axis=0))
        delta = paths.max(axis=0) + scores[hmm.states].ravel()
    delta += np.repeat(hmm.final, frames[-1][1].shape[1])
    at, path = int(delta.argmax()), []
    for (_, scores), pointer in zip(frames[::-1], pointers[::-1], strict=True):
        node, noise = divmod(at, scores.shape[1])
        path.append((int(hmm.states[node]), noise))
        at = int(pointer[at])
    return path[::-1], float(delta.max())


def brute_force(graph: Graph, frames: Sequence[Frame]) -> float:
    """The best score among all sequences of nodes and noise states, tried one by one."""
    hmm, best = Hmm.of(graph), -np.inf
    noise_moves = [joint(sources) for sources, _ in frames]
    for nodes in product(range(len(hmm.states)), repeat=len(frames)):
        speech = (
            hmm.initial[nodes[0]]
            + hmm.transitions[nodes[:-1], nodes[1:]].sum()
            + hmm.final[nodes[-1]]
        )
        if speech == -np.inf:
            continue
        for noise in product(*(range(moves.shape[1]) for moves in noise_moves)):
            steps = zip(frames, noise_moves, nodes, (0, *noise), noise, strict=False)
            rest = sum(
                moves[u, v] + scores[hmm.states[node], v]
                for (_, scores), moves, node, u, v in steps
            )
            best = max(best, speech + rest)
    return float(best)
