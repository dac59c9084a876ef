"""`stentor review`."""

from contextlib import suppress
from pathlib import Path
from signal import SIGTERM, default_int_handler
from typing import Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import log
from stentor._cli.options import Grammar, Language
from stentor._cli.signals import handled


def review(
    folder: Annotated[Path, Argument(metavar="DIR", help="As `listen --save` has filled it.")],
    grammar: Grammar = None,
    language: Language = None,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="On loopback. Default: any that is free.")
    ] = 0,
) -> None:
    """Check saved clips in a browser, the least sure first, for `adapt` and `evaluate`.

    \b
    Example:
      stentor review heard/ --grammar commands.txt
    """
    from stentor._review.folder import Folder
    from stentor._review.sentences import Sentences
    from stentor._review.server import Server
    from stentor._runtime.espeak import tags_of

    is_english = "en" in tags_of(language or "en")
    model = stentor.load("builtin:english" if is_english else "builtin:multilingual")
    clips = Folder(folder, Sentences(model._speaking(None if is_english else language), grammar))
    with Server(clips, port) as server:
        log(f"Open {server.url} and keep that address to yourself. Ctrl-C ends the review.")
        with handled(default_int_handler, SIGTERM), suppress(KeyboardInterrupt):
            server.serve_forever()
    log("{done} of {total} clips are reviewed.".format_map(clips.counts()))
