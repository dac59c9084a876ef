"""`stentor separate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log, printable
from stentor._cli.options import Grammar, ModelFile, Talker, check_not_input


def separate(
    model: ModelFile,
    audio: Annotated[Path, Argument(metavar="AUDIO", help="A recording.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where the parts go.")],
    talker: Talker = False,
    grammar: Grammar = None,
) -> None:
    """Write what was taken for speech, and for each noise, as audio.

    \b
    Example:
      stentor separate ward.stentor heard.wav -o parts/
    """
    from stentor._cli.results import readable
    from stentor._io.audio import write_audio

    separation = stentor.separate(stentor.load(model), audio, talker=talker, grammar=grammar)
    for name in separation.components:
        check_not_input(output / f"{name}.wav", audio)
    for name, samples in separation.components.items():
        write_audio(output / f"{name}.wav", samples, separation.rate)
        log(f"Wrote {output / name}.wav")
    print(printable(f"{audio}: {readable(separation.result)}"))
