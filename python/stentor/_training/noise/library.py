"""The methods that prepare for an unknown site from a library of noises."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stentor._errors import DataError
from stentor._io.audio import audio_files
from stentor._model.equalisation import distribution_of
from stentor._model.parameters import PAUSE, Library, NoisySet
from stentor._signal.features import FeatureSettings, mean_db, resampled
from stentor._training.gaussians import fit_mixture, thinned
from stentor._training.noise.groups import Node, cluster, grow_tree, profiles
from stentor._training.noise.site import Sound, read_sound
from stentor._training.speech.discrete import train_discrete
from stentor._training.speech.noisy_sets import NoisySpeech
from stentor._training.threads import for_each
from stentor._types import PathLike, Progress

_MULTICONDITION_SNRS_DB = (np.inf, 20, 15, 10, 5)
_MULTISET_SNR_DB, _MULTISET_CLUSTERS = 5, 5
_TREE_SNRS_DB, _TREE_LEAVES = (5, 10, 15), 8
_CLUSTERED_GAUSSIANS, _CLUSTERED_FRAMES = 64, 4000
_SELECTION_GAUSSIANS, _SELECTION_FRAMES = 32, 12_000
_SHAPE = slice(1, 13)  # C1 to C12


def read_library(folder: PathLike | None, settings: FeatureSettings) -> dict[str, Sound]:
    """Each noise by its path in the folder, without the extension unless two would clash."""
    if folder is None:
        return {}
    files = audio_files(folder)
    if not files:
        raise DataError(f"{os.fspath(folder)}: no recordings here; name a folder of noises")
    paths = [path.relative_to(Path(folder)) for path in files]
    stems = [path.with_suffix("") for path in paths]
    names = stems if len(set(stems)) == len(stems) else paths
    return {
        name.as_posix().encode(errors="replace").decode(): read_sound(path, None, settings)
        for name, path in zip(names, files, strict=True)
    }


@dataclass(frozen=True)
class Plan:
    """A set that is to be trained."""

    name: str
    node: Node
    snr_db: float


class LibraryTrainer:
    def __init__(
        self,
        speech: NoisySpeech,
        library: dict[str, Sound],
        settings: FeatureSettings,
        seed: int,
        progress: Progress | None,
    ) -> None:
        self._speech, self._settings, self._progress = speech, settings, progress
        self._seed, self._names, self._sounds = seed, list(library), list(library.values())
        noises = (resampled(sound.samples, sound.rate, settings.rate) for sound in self._sounds)
        self._noises = [(noise - noise.mean()) / noise.std() for noise in noises]

    def library(self, methods: set[str], clusters: int | None, cluster_by: str) -> Library:
        library = Library(
            multiset=self.multiset(clusters) if "multiset" in methods else [],
            plt=self.plt(clusters, cluster_by) if "plt" in methods else [],
        )
        if methods.isdisjoint({"multicondition", "dmhmm", "rover"}):
            return library
        rng = np.random.default_rng(self._seed)
        frames = self._speech.frames(self._noises, _MULTICONDITION_SNRS_DB, rng)
        speech, discrete = self._speech.train(frames, rng), None
        if methods & {"dmhmm", "rover"}:
            discrete = train_discrete(speech, frames, self._speech.alignment)
        return replace(
            library,
            multicondition=NoisySet("all noises", self._names, speech),
            dmhmm=discrete,
            distribution=distribution_of(frames, self._speech.states == PAUSE),
        )

    def multiset(self, clusters: int | None) -> list[NoisySet]:
        rng, cepstra = np.random.default_rng(self._seed), self._settings.cepstra
        shapes = [sound.features.cepstra[:, :cepstra][:, _SHAPE] for sound in self._sounds]
        found = cluster(profiles(shapes, 1, rng), clusters or _MULTISET_CLUSTERS, rng)
        plans = [
            Plan(f"cluster {number}", Node(members), _MULTISET_SNR_DB)
            for number, members in enumerate(found, 1)
        ]
        return self.train(plans, selectable=False)

    def plt(self, leaves: int | None, cluster_by: str) -> list[NoisySet]:
        return self.train(self.plan_trees(leaves, cluster_by), selectable=True)

    def plan_trees(self, leaves: int | None, cluster_by: str) -> list[Plan]:
        """One tree for each ratio, by clustering "noise" alone or noisy "speech"."""

        def tree(snr_db: float | None) -> list[Node]:
            rng = np.random.default_rng(self._seed)
            if snr_db is None:
                heard = (sound.features for sound in self._sounds)
                recordings = [noise.raised(-mean_db(noise.power_db)).cepstra for noise in heard]
            else:
                recordings = [
                    self._speech.frames([noise], [snr_db], rng, 3 * _CLUSTERED_FRAMES)
                    for noise in self._noises
                ]
            recordings = [thinned(frames, _CLUSTERED_FRAMES) for frames in recordings]
            points = profiles(recordings, _CLUSTERED_GAUSSIANS, rng)
            return grow_tree(points, leaves or _TREE_LEAVES, rng)

        trees = for_each(tree, _TREE_SNRS_DB) if cluster_by == "speech" else [tree(None)] * 3
        plans: list[Plan] = []
        for snr_db, nodes in zip(_TREE_SNRS_DB, trees, strict=True):
            first, names = len(plans), {0: "1"}
            for index, node in enumerate(nodes):
                names |= {child: f"{names[index]}.{n}" for n, child in enumerate(node.children, 1)}
                node = Node(node.members, [first + child for child in node.children])
                plans.append(Plan(f"node {names[index]} at {snr_db} dB", node, snr_db))
        return plans

    def train(self, plans: Sequence[Plan], *, selectable: bool) -> list[NoisySet]:
        def one(index: int) -> NoisySet:
            plan, rng = plans[index], np.random.default_rng([self._seed, index])
            noises = [self._noises[member] for member in plan.node.members]
            frames, any_frame = self._speech.frames(noises, [plan.snr_db], rng), None
            if selectable:
                sample = thinned(frames, _SELECTION_FRAMES)
                any_frame = fit_mixture(sample, _SELECTION_GAUSSIANS, rng)
            names = [self._names[member] for member in plan.node.members]
            speech = self._speech.train(frames, rng)
            if self._progress:
                self._progress("Training in noise", index + 1, len(plans))
            return NoisySet(plan.name, names, speech, any_frame, plan.node.children)

        return for_each(one, range(len(plans)))
