"""Scenes as the teacher has heard them. Making them costs more than learning, so they are kept."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from stentor import _core
from stentor._signal.encoder_input import log_mel
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.network import SCENE_FRAMES, STRIDE, Batch, Batches
from stentor._training.general.scenes import UNKNOWN, Scenes
from stentor._types import Floats, Progress

_BLOCK = 500  # scenes, which are made and written together
_KEPT_STATES = 16  # the teacher's likeliest, in each step
_TALK_SHARE = 0.12  # of the scenes have speech without a transcript
_ALIGNMENT_SHARE = 0.25  # of each step's target, where there is a transcript
_STEPS = SCENE_FRAMES // STRIDE


@dataclass(frozen=True)
class Teacher:
    engine: _core.Model
    bands: int

    def posteriors(self, samples: Floats, hop: int) -> Floats:
        """For each step of the small network."""
        found = self.engine.encode_frames(log_mel(samples, self.bands, hop)[:SCENE_FRAMES].ravel())
        assert found is not None
        by_frame = np.exp(np.maximum(found, -50)).repeat(2, axis=0)
        return np.asarray(by_frame.reshape(_STEPS, STRIDE, -1).mean(axis=1))


def blocks_in(seconds: float, frames_per_second: float) -> int:
    return max(round(seconds * frames_per_second / SCENE_FRAMES / _BLOCK), 1)


class Lessons:
    def __init__(
        self,
        teacher: Teacher,
        scenes: Sequence[Scenes],
        talk: Sequence[Floats],
        bands: int,
        work: Checkpoints,
    ) -> None:
        """`bands` are those of the small network."""
        self._teacher, self._scenes, self._talk, self._work = teacher, scenes, talk, work
        self._row = np.dtype(
            [
                ("log_mel", np.float16, (SCENE_FRAMES, bands)),
                ("heard_bands", np.int16),
                ("aligned", np.int16, SCENE_FRAMES),
                ("states", np.int16, (_STEPS, _KEPT_STATES)),
                ("posteriors", np.float16, (_STEPS, _KEPT_STATES)),
            ]
        )

    def batches(self, blocks: int, pool: Executor, progress: Progress | None) -> Batches:
        """From so many blocks, of which it first makes those that are lacking."""
        for done, _ in enumerate(pool.map(self._write, range(blocks)), 1):
            if progress:
                progress("Hearing scenes with the teacher", done, blocks)
        size = _BLOCK * self._row.itemsize
        files = (self._work.array(f"lessons-{own}", np.uint8, size) for own in range(blocks))
        return partial(_batch, [own.view(self._row) for own in files])

    def _write(self, block: int) -> None:
        if self._work.has(name := f"lessons-{block}"):
            return
        rng = np.random.default_rng(block)
        with self._work.writing(name, self._row) as add:
            for _ in range(_BLOCK):
                scenes = self._scenes[int(rng.integers(len(self._scenes)))]
                is_talk = self._talk and rng.random() < _TALK_SHARE
                talk = self._talk[int(rng.integers(len(self._talk)))] if is_talk else None
                scene = scenes.draw(SCENE_FRAMES, rng, talk)
                (heard,), _, (bands,) = scenes.heard([scene], rng)
                posteriors = self._teacher.posteriors(scene.samples, scene.hop)
                states = np.argpartition(posteriors, -_KEPT_STATES)[:, -_KEPT_STATES:]
                kept = np.take_along_axis(posteriors, states, 1)
                add([(heard, bands, scene.states, states, kept)])


def _batch(blocks: Sequence[np.ndarray], count: int, _: int, rng: np.random.Generator) -> Batch:
    places = zip(
        rng.integers(len(blocks), size=count), rng.integers(_BLOCK, size=count), strict=True
    )
    rows = np.stack([blocks[block][row] for block, row in places])
    states, taught = rows["states"].astype(np.int64), rows["posteriors"].astype(np.float32)
    aligned = rows["aligned"].reshape(count, _STEPS, STRIDE)
    of_alignment = np.float32(_ALIGNMENT_SHARE / STRIDE) * (aligned != UNKNOWN)
    taught *= (1 - of_alignment.sum(2, keepdims=True)) / taught.sum(2, keepdims=True)
    likeliest = np.take_along_axis(states, taught.argmax(2, keepdims=True), 2)
    return Batch(
        rows["log_mel"].astype(np.float32),
        np.where(aligned == UNKNOWN, likeliest, aligned).reshape(count, -1),
        rows["heard_bands"].astype(np.int64),
        np.concatenate([states, aligned.clip(0)], 2),
        np.concatenate([taught, of_alignment], 2),
    )
