"""From the speech to the weights: talk, the models that are tried, their trials, and the fit."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import stentor
from stentor import _core
from stentor._model import large, whisper
from stentor._model.built_in import DOWNLOADED, general_model
from stentor._model.parameters import Calibration, Parameters, Talk
from stentor._model.parts import pack
from stentor._model.verifier import with_verifier
from stentor._training.checkpoints import Checkpoints
from verifier.fit import fit
from verifier.material import Material, Sources
from verifier.plans import PLANS, Plan, models_of
from verifier.talk import FRONT_ENDS, fit_talk
from verifier.trials import Shift, collect

_OF_THE_FIT_ALONE = {"__main__.py", "fit.py", "perceptron.py"}


def make_verifier(
    sources: Sources,
    work: Path,
    models: Sequence[Path],
    cost: float,
    plans: Sequence[Plan] = PLANS,
    workers: int | None = None,
) -> None:
    """Rewrites these model files with new talk, and new weights for each kind that was tried.
    Those of the second pass go with its adapters."""
    general = _prepared(sources, work)[1]
    all_shifts(sources, work, plans, workers)

    def fitted(is_wanted: Callable[[Plan], bool]) -> dict[str, Any]:
        return fit(all_shifts(sources, work, [*filter(is_wanted, plans)]), cost)

    # The two encoders are much alike, so the English one learns from the English trials of both.
    of_english = fitted(lambda own: bool(own.large) and own.kind in ("words", "sentences"))
    of_languages = fitted(lambda own: own.large == "multilingual" and own.kind != "one")
    of_takes = fitted(lambda own: bool(own.large) and own.kind == "one")
    for name, field, found in (
        ("english-large", "verifier", of_english),
        ("multilingual", "verifier", of_languages),
        ("multilingual", "word_verifier", of_takes),
    ):
        if found:
            path = DOWNLOADED[name]
            replace(large.Addition.read(path), **{field: found["encoder"]}).save(path)
            print(f"Wrote {path}")
    weights = fitted(lambda own: not own.large)
    source = replace(general, verifier=(general.verifier or {}) | weights)
    for path in models:
        model = with_verifier(stentor.load(path)._parameters, source)
        # Its shifts were those of the verifier that it had.
        calibration = Calibration(measured=model.calibration.measured)
        stentor.Model(replace(model, calibration=calibration)).save(path)
        print(f"Wrote {path}")


def all_shifts(
    sources: Sources, work: Path, plans: Sequence[Plan], workers: int | None = None
) -> list[Shift]:
    folder = work / "verifier" / f"trials-{_digest(sources)}"
    if lacking := [plan for plan in plans if not _file(folder, plan).exists()]:
        material = _prepared(sources, work)[0]  # once, before the workers look for it
        if any(plan.kind == "foreign" for plan in lacking):
            _ = material.foreign
        folder.mkdir(exist_ok=True)
        # A forked process would lack the engine's threads.
        spawned = partial(ProcessPoolExecutor, mp_context=get_context("spawn"))
        with (ThreadPoolExecutor if workers == 1 else spawned)(workers) as pool:
            counts = pool.map(partial(_try, sources, work, folder), lacking)
            for plan, count in zip(lacking, counts, strict=True):
                print(f"{plan.name}: {count} trials", flush=True)
    return [shift for plan in plans for shift in pickle.loads(_file(folder, plan).read_bytes())]


@cache
def _prepared(sources: Sources, work: Path) -> tuple[Material, Parameters, Checkpoints]:
    """The material, the general model with talk fitted to it, and where the models are kept."""
    general = general_model()
    kept = Checkpoints(work / "verifier").of("models", [sources, _general_digest()])
    material = Material(sources, kept, np.random.default_rng(0))

    talk = [
        kept.kept(f"talk-{own.rate}", Talk, partial(fit_talk, material.talk_clips, own))
        for own in FRONT_ENDS
    ]
    return material, replace(general, talk=talk), kept


def _try(sources: Sources, work: Path, folder: Path, plan: Plan) -> int:
    material, general, kept = _prepared(sources, work)
    models = [
        (replace(model, calibration=Calibration()), site)
        if model.second_pass
        else (with_verifier(replace(model, calibration=Calibration()), general), site)
        for model, site in models_of(plan, material, kept)
    ]
    if plan.large and plan.kind != "one":
        base, addition = (
            whisper.read_trunk(whisper.from_hub()),
            large.Addition.read(DOWNLOADED[plan.large]),
        )
        models = [(large.with_second_pass(own, base, addition), site) for own, site in models]
    shifts, path = [*collect(plan, models, material)], _file(folder, plan)
    path.with_suffix(".partial").write_bytes(pickle.dumps(shifts))
    path.with_suffix(".partial").replace(path)
    return sum(len(shift.trials) for shift in shifts)


def _file(folder: Path, plan: Plan) -> Path:
    of_encoder = ""
    if plan.large:
        addition = replace(
            large.Addition.read(DOWNLOADED[plan.large]), verifier={}, word_verifier=None
        )
        of_encoder = f"-{_digest_of(addition)[:12]}"
    return folder / f"{plan.name}-{plan.shifts}{of_encoder}.pickle"


def _digest(sources: Sources) -> str:
    """Of all that the trials follow from: engine, general network, this tool and speech."""
    tool = sorted(own for own in Path(__file__).parent.iterdir() if own.suffix in (".py", ".txt"))
    files = [Path(_core.__file__), *(own for own in tool if own.name not in _OF_THE_FIT_ALONE)]
    digest = hashlib.sha256(repr([sources, _general_digest()]).encode())
    for path in files:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _general_digest() -> str:
    """Of its Gaussians and its network, which a new verifier leaves as they are."""
    return _digest_of(replace(general_model(), talk=[], verifier=None, calibration=Calibration()))


def _digest_of(parts: object) -> str:
    header, tensors = pack(parts)
    digest = hashlib.sha256(header.encode())
    for name in sorted(tensors):
        digest.update(np.ascontiguousarray(tensors[name]).data)
    return digest.hexdigest()
