"""The manual's plot: every third `commands` test clip in kitchen noise, beside pocketsphinx.

python benches/errors_plot.py docs/errors.svg [FOLDER OF KEPT MODELS]
"""

import sys
import tempfile
from pathlib import Path

import jiwer
import matplotlib
from corpus import CORPUS, in_noise, print_row, streams
from matplotlib.figure import Figure
from peers import Bench, pcm16

SNRS_DB = (0, 5, 10, 15, 20)
NAMES = {
    "pocketsphinx": "PocketSphinx 5.1",
    "vts": "Stentor without its network",
    "auto": "Stentor",
}


def main(bench: Bench, output: str) -> None:
    speech = list(streams.clip_streams(CORPUS / "commands" / "test"))[::3]
    conditions = [in_noise(speech, "kitchen", db) for db in SNRS_DB] + [in_noise(speech, None, 0)]
    labels, systems = [f"{db} dB" for db in SNRS_DB] + ["quiet"], bench.systems()
    axes = (figure := Figure(figsize=(7, 3.6), layout="constrained")).subplots()
    print_row("Word errors, %", *labels, header=True)
    for (key, name), colour in zip(NAMES.items(), ("#d55e00", "#56b4e9", "#0072b2"), strict=True):
        heard = ([systems[key](pcm16(samples)) for samples in mixed] for mixed in conditions)
        wers = [100 * jiwer.wer([stream.text for stream in speech], texts) for texts in heard]
        print_row(name, *(f"{wer:.1f}" for wer in wers))
        axes.plot(labels, wers, "o-", color=colour, label=name)
    axes.set(
        title="Ten commands from strangers, in a kitchen", ylabel="word errors, %", ylim=(0, None)
    )
    axes.set_xlabel("speech over noise")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "stentor"}):
        figure.savefig(output, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Bench(Path(sys.argv[2] if sys.argv[2:] else scratch), Path(scratch)), sys.argv[1])
