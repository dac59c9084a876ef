"""`stentor demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from stentor._cli.console import log, progress_bars


def demo(
    keep: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the audio and the model in this folder.")
    ] = None,
) -> None:
    """Train on synthetic voices, and recognise other ones in synthetic workshop noise.

    \b
    Example:
      stentor demo --keep demo/
    """
    import tempfile

    from rich.console import Console
    from rich.table import Table

    from stentor._cli.demo_job import COMMANDS, METHODS, run_demo

    log("Training on synthetic voices and a minute of synthetic workshop noise...")
    with tempfile.TemporaryDirectory() as scratch, progress_bars() as progress:
        trials = list(run_demo(keep or Path(scratch), progress))

    columns = ("No noise model", "Stentor")
    examples = Table("Said, at 0 dB", *columns, title="Other synthetic voices and noise")
    for trial in trials[-len(COMMANDS) :]:
        texts = (trial.heard[method] or "(nothing)" for method in METHODS)
        examples.add_row(
            trial.said, *(f"[green]✓ {t}" if t == trial.said else f"[red]✗ {t}" for t in texts)
        )
    totals = Table("Speech over noise", *columns, title="Synthetic commands heard right")
    for snr_db in dict.fromkeys(trial.snr_db for trial in trials):
        own = [trial for trial in trials if trial.snr_db == snr_db]
        right = (sum(trial.heard[method] == trial.said for trial in own) for method in METHODS)
        totals.add_row(f"{snr_db} dB", *(f"{count} of {len(own)}" for count in right))
    Console().print(examples, totals)
    log("Next, with your own recordings: stentor train --help")
