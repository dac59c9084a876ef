"""From the speech and the large model to the small network."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import stentor
from large.recipe import Sources, scenes_of
from small.lessons import Lessons, Teacher, blocks_in
from stentor._io.audio import read_audio, recordings_in
from stentor._model.parameters import Network
from stentor._signal.features import resampled
from stentor._training.checkpoints import Checkpoints
from stentor._training.general.mmi import Mmi
from stentor._training.general.network import (
    STRIDE,
    halfway,
    train_by_mmi,
    train_network,
    updates_in,
)
from stentor._training.network.descent import Schedule
from stentor._training.takes import active_rms
from stentor._types import Floats, Progress


@dataclass(frozen=True)
class Course:
    hours: float  # of scenes that the teacher hears
    epochs: float
    rate: float
    mmi_hours: float  # of the same scenes, after those
    seed: int


def distil(
    large: stentor.Model, sources: Sources, course: Course, work: Path, progress: Progress | None
) -> Network:
    """It goes on from the large model's own small network."""
    model = large._parameters
    if not (model.network and model.second_pass):
        raise stentor.ModelError("the teacher has no second pass; give a large model")
    encoder, features = model.second_pass.encoder, model.features
    kept = Checkpoints(work).of("lessons", [sources, encoder.head.states.bias.tobytes()])
    scenes = scenes_of(sources, work, np.random.default_rng(0), progress)
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(2) as pool:
        files = recordings_in(sources.background)
        talk = [*pool.map(_levelled, files, [features.rate] * len(files))]
        teacher = Teacher(large._engine, encoder.trunk.bands)
        lessons = Lessons(teacher, scenes, talk, features.bands, kept)
        blocks = blocks_in(3600 * course.hours, features.frames_per_second)
        batches = lessons.batches(blocks, pool, progress)
    del talk, lessons
    network, seed = model.network, course.seed
    kept = kept.of("network", [course, network.layers[-1].bias.tobytes()])
    if seconds := 3600 * course.hours * course.epochs:
        schedule = Schedule(updates_in(seconds, model), course.rate)
        network = halfway(network, train_network(network, batches, schedule, seed, kept, progress))
    if seconds := 3600 * course.mmi_hours:
        mmi, folder = Mmi.of(scenes, STRIDE, len(network.log_prior)), kept.of("mmi", [])
        updates = updates_in(seconds, model)
        network = train_by_mmi(network, batches, mmi, updates, seed + 1, folder, progress)
    return network


def _levelled(path: Path, rate: int) -> Floats:
    samples = resampled(*read_audio(path), rate)
    samples = samples - samples.mean()
    return np.asarray(samples / active_rms(samples, rate), np.float32)
