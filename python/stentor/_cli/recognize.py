"""`stentor recognize`."""

import json
from typing import Annotated

import typer
from typer import Argument, Option

import stentor
from stentor._cli.console import complain
from stentor._cli.options import Grammar, Json, Method, ModelFile


def recognize(
    model: ModelFile,
    audio: Annotated[list[str], Argument(metavar="AUDIO...", help="Recordings, at any rate.")],
    as_json: Json = False,
    method: Method = "auto",
    grammar: Grammar = None,
    reject: Annotated[bool, Option(help="Give no text for input that is no command.")] = True,
    noise_states: Annotated[
        int | None, Option(min=1, metavar="N", help="Use a smaller flat noise HMM.")
    ] = None,
    layers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Stop after this many layers of the noise tree."),
    ] = None,
    combination: Annotated[
        str, Option(metavar="RULE", help="How the noise tree meets speech: vts or pmc.")
    ] = "vts",
    threads: Annotated[
        int | None, Option(min=1, metavar="N", help="Default: one for each core.")
    ] = None,
) -> None:
    """Print what was said in each recording.

    \b
    Examples:
      stentor recognize workshop.stentor heard.wav
      stentor recognize workshop.stentor *.flac --grammar commands.jsgf --json
    """
    recognizer = stentor.Recognizer(
        stentor.load(model),
        method=method,
        grammar=grammar,
        noise_states=noise_states,
        layers=layers,
        combination=combination,
        threads=threads,
    )
    failed = False
    for path, outcome in zip(audio, recognizer._recognize_files_json(audio), strict=True):
        if isinstance(outcome, stentor.AudioError):
            failed = True
            complain("error", outcome)
            if as_json:
                print(json.dumps({"audio": path, "text": "", "words": [], "error": str(outcome)}))
        elif as_json:
            print(f'{{"audio":{json.dumps(path)},{outcome[1:]}')
        else:
            print(f"{path}: {json.loads(outcome)['text'] or '(nothing)'}")
    if failed:
        raise typer.Exit(1)
