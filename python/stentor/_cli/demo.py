"""`stentor demo`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from stentor._cli.console import log, progress_bars

if TYPE_CHECKING:
    from stentor._cli.demo_job import Trial


def demo(
    keep: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the audio and the models in this folder.")
    ] = None,
) -> None:
    """Hear typed commands, then recorded ones, from synthetic voices in synthetic noise.

    \b
    Example:
      stentor demo --keep demo/
    """
    import tempfile

    from stentor._cli.demo_job import COMMANDS, Demo

    with tempfile.TemporaryDirectory() as scratch:
        job = Demo(keep or Path(scratch))
        log(f"Typed commands, with nothing recorded: {', '.join(COMMANDS)}.")
        with progress_bars() as progress:
            trials = job.typed(progress)
        _show(trials, "Typed", ("builtin:english", "After add-noise"), len(COMMANDS))
        log("Now the same commands from takes, as for any other language. Training...")
        with progress_bars() as progress:
            trials = job.recorded(progress)
        _show(trials, "Recorded", ("No noise model", "Stentor"), len(COMMANDS))
    log("Next, with your own commands: stentor listen builtin:english --grammar commands.txt")


def _show(trials: Sequence[Trial], title: str, columns: Sequence[str], shown: int) -> None:
    from rich.console import Console
    from rich.table import Table

    said = f"Said, at {trials[-1].snr_db} dB"
    examples = Table(said, *columns, title=f"{title}: synthetic voices and noise")
    for trial in trials[-shown:]:
        texts = (text or "(nothing)" for text in trial.heard)
        examples.add_row(
            trial.said, *(f"[green]✓ {t}" if t == trial.said else f"[red]✗ {t}" for t in texts)
        )
    totals = Table("Speech over noise", *columns, title="Synthetic commands heard right")
    for snr_db in dict.fromkeys(trial.snr_db for trial in trials):
        own = [trial for trial in trials if trial.snr_db == snr_db]
        right = (sum(t.heard[column] == t.said for t in own) for column in range(len(columns)))
        totals.add_row(f"{snr_db} dB", *(f"{count} of {len(own)}" for count in right))
    Console().print(examples, totals)
