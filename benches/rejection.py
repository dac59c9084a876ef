"""Misses against false accepts as the sensitivity varies, and the calibration of confidence.

    python benches/rejection.py KITCHEN_MODEL LAUNDRY_MODEL

The models are `commands` with each site's noise. The picture goes to docs/trade-off.svg.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from corpus import CORPUS, in_noise, print_row, sample, streams
from matplotlib.figure import Figure

import stentor
from stentor._types import Doubles

SITES, SENSITIVITIES = ("kitchen", "laundry"), (0.2, 0.35, 0.5, 0.65, 0.8)


def hear(recognizer: stentor.Recognizer, recordings: Sequence[Doubles]) -> list[stentor.Result]:
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda samples: recognizer.recognize(samples, 16_000), recordings))


def calibration_error(confidence: Doubles, right: Doubles) -> float:
    """The mean gap between confidence and accuracy, over ten bins of equal width."""
    return float(
        np.abs(np.bincount((confidence * 10).astype(int), confidence - right)).sum() / len(right)
    )


def main(models: Sequence[stentor.Model], grammar: Path) -> None:
    commands = list(streams.clip_streams(CORPUS / "commands" / "test"))
    grammar.write_text("\n".join(models[0].words))
    for snr_db in (0, 10):
        pairs = [
            (result.confidence, result.text == clip.text)
            for model, site in zip(models, SITES, strict=True)
            for result, clip in zip(
                hear(
                    stentor.Recognizer(model, grammar=grammar, reject=False),
                    in_noise(commands, site, snr_db),
                ),
                commands,
                strict=True,
            )
            if result.confidence is not None
        ]
        error = calibration_error(*np.array(pairs).T)
        print(f"Expected calibration error at {snr_db} dB: {error:.3f}")

    rows = [
        stentor.evaluate(
            model,
            CORPUS / "commands" / "test",
            noise=sample(site).with_name("test.flac"),
            snrs_db=[10],
            background=CORPUS / "commands" / "other-words",
            grammar=grammar,
        )[-1]
        for model, site in zip(models, SITES, strict=True)
    ]
    points = []
    print_row("Sensitivity", "Commands missed, %", "Other words accepted, %", header=True)
    for sensitivity in SENSITIVITIES:
        at_sites = [
            (100 * point.background_accepted / row.background_clips, point.missed_percent)
            for row in rows
            for point in row.trade_off
            if point.sensitivity == sensitivity
        ]
        accepted, missed = np.mean(at_sites, axis=0)
        points.append((accepted, missed))
        print_row(sensitivity, f"{missed:.1f}", f"{accepted:.1f}")
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*points, strict=True), "o-")
    for sensitivity, point in zip(SENSITIVITIES, points, strict=True):
        axes.annotate(
            f"sensitivity {sensitivity}", point, xytext=(5, 5), textcoords="offset points", size=8
        )
    axes.set(
        xlabel="other words accepted, %", ylabel="commands missed, %", xlim=(0, 100), ylim=(0, None)
    )
    axes.grid(alpha=0.3)
    figure.savefig(
        Path(__file__).parents[1] / "docs" / "trade-off.svg",
        metadata={"Date": None, "Creator": None},
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main([stentor.load(path) for path in sys.argv[1:3]], Path(folder) / "words.txt")
