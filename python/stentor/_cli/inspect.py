"""`stentor inspect`."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import printable
from stentor._cli.options import Grammar, ModelFile, check_not_input


def inspect(
    model: ModelFile,
    audio: Annotated[
        Path | None, Argument(metavar="[AUDIO]", help="A recording whose first 30 s to draw too.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="PICTURE", help="Draw the noise tree, and a word of multiset.")
    ] = None,
    grammar: Grammar = None,
    as_json: Annotated[
        bool, Option("--json", help="Print its identity and what it was adapted to, as JSON.")
    ] = False,
) -> None:
    """Show what a model holds.

    \b
    Examples:
      stentor inspect workshop.stentor
      stentor inspect workshop.stentor heard.wav --plot tree.png
    """
    from stentor._model.inspection import describe, summary

    if audio and not plot:
        raise stentor.OptionError("a recording can only be drawn; add --plot PICTURE")
    if plot and not find_spec("matplotlib"):
        raise stentor.OptionError("--plot needs matplotlib; run `pip install matplotlib`")
    loaded = stentor.load(model)
    if as_json:
        print(json.dumps(summary(loaded._parameters)))
    else:
        print(*map(printable, "\n".join(describe(loaded._parameters)).split("\n")), sep="\n")
    if plot:
        check_not_input(plot, model, audio, grammar)
        from stentor._cli.plots import plot_model

        plot_model(loaded, audio, plot, grammar)
