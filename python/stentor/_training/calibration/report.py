"""What `train` has to tell: the errors to expect, and the clips that deserve a listen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from stentor._model.parameters import Calibration, Parameters
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._training.calibration.held_aside import Trial, errors_in
from stentor._training.calibration.shifts import Outcomes
from stentor._training.takes import Take

NO_TRIALS = "Too few takes to hold any aside, so errors cannot be foretold; record five a word."
AMPLE_TAKES = 30  # with no error in n takes, the true rate may still be 3/n: here a tenth
SITE_SNR_DB = 10
_MOST_CLIPS = 10
_CHECKED_TAKES = 200


def expected_errors(
    parameters: Parameters, quiet: Sequence[Trial], noisy: Sequence[Trial], noise: str
) -> Iterator[str]:
    found = [errors_in(parameters, trials) for trials in (quiet, noisy)]
    # The trials are without rejection, so a burst of noise inserts a word that no user gets.
    in_quiet, in_noise = (
        sum(said is not None for said, _ in wrong) / sum(len(trial.words) for trial in trials)
        for wrong, trials in zip(found, (quiet, noisy), strict=True)
    )
    ratios = sorted(trial.snr_db for trial in noisy)
    span = f"{ratios[0]:g}" if ratios[0] == ratios[-1] else f"{ratios[0]:g} to {ratios[-1]:g}"
    yield (
        "Expected word errors other than insertions, "
        f"from {sum(len(trial.said) for trial in quiet)} takes held aside: "
        f"{in_quiet:.0%} in quiet, {in_noise:.0%} in {noise} at {span} dB."
    )
    pairs = Counter(
        " and ".join(sorted((said, heard)))
        for wrong in found
        for said, heard in wrong
        if said and heard
    )
    if confused := [f"{pair} ({count} times)" for pair, count in pairs.most_common(3) if count > 1]:
        yield f"Most confused: {', '.join(confused)}."


def expected_on_site(
    parameters: Parameters, quiet: Outcomes, noisy: Outcomes, noise: str
) -> Iterator[str]:
    """Live, and with rejection."""
    shift = parameters.calibration.shift
    # None missed in few trials does not mean that none will be: the mean under Jeffreys' prior.
    in_quiet, in_noise = (
        (own.missed(shift) * len(own.commands) + 0.5) / (len(own.commands) + 1)
        for own in (quiet, noisy)
    )
    yield (
        f"Expected misses of these voices, left on: {in_quiet:.0%} in quiet, {in_noise:.0%} in "
        f"{noise} at {SITE_SNR_DB} dB."
    )
    if noisy.talk_hours:
        count = noisy.false_commands(shift)
        yield (
            f"Expected false commands in an hour of talk: {(count + 0.5) / noisy.talk_hours:.0f}, "
            f"from {count} in {60 * noisy.talk_hours:.1f} minutes of the background held aside."
        )


def confidence_caveat(calibration: Calibration, held_takes: int) -> Iterator[str]:
    if not calibration.measured:
        yield "That is too few takes to measure confidence, so results give none; record more."
    elif held_takes < AMPLE_TAKES:
        yield "So few takes make these figures, and the confidence of results, a rough guide."


def suspect_clips(
    model: CompiledModel, takes: Sequence[Take], fits: Sequence[float]
) -> Iterator[str]:
    """The takes with the worst `fits` are recognised, to check their labels."""
    faults = {take.clip.name: take.fault for take in takes if take.fault}
    worst = [
        take.clip
        for _, take in sorted(zip(fits, takes, strict=True), key=lambda pair: pair[0])[
            :_CHECKED_TAKES
        ]
    ]
    recognizer = Recognizer(model, reject=False)
    with ThreadPoolExecutor(recognizer._threads) as pool:
        results = list(pool.map(lambda clip: recognizer.recognize(*clip.read()), worst))
    for clip, result in zip(worst, results, strict=True):
        if result.words and not set(clip.words) <= set(result.text.split()):
            faults = {clip.name: f"mislabelled? It sounds like {result.text!r}"} | faults
    if faults:
        yield f"Clips to listen to ({len(faults)}):"
        ranked = sorted(faults.items(), key=lambda item: (item[1] == "clipped", item[0]))
        yield from (f"  {path}: {fault}" for path, fault in ranked[:_MOST_CLIPS])
