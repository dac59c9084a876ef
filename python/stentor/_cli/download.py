"""`stentor download`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stentor._cli.console import log
from stentor._errors import OptionError


def download(
    name: Annotated[str, Argument(metavar="NAME", help="english-large or multilingual")],
    folder: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="A copy of openai/whisper-tiny, in place of the hub."),
    ] = None,
) -> None:
    """Fetch the pretrained part of a built-in model, once.

    \b
    Example:
      stentor download english-large
      stentor listen builtin:english-large --grammar commands.txt
    """
    from stentor._model import large
    from stentor._model.built_in import DOWNLOADED

    if (name := name.removeprefix("builtin:")) not in DOWNLOADED:
        raise OptionError(f"{name}: is no model to download; choose {' or '.join(DOWNLOADED)}")
    state = "ready" if large.download(name, folder) else "up to date"
    log(f"builtin:{name} is {state}, in {large.cached_file(name)}.")
