"""`stentor record`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import stentor
from stentor._cli.console import command_line, log, log_problem
from stentor._cli.options import Large
from stentor._cli.source import (
    Channel,
    Channels,
    Device,
    LiveInput,
    Rate,
    ReferenceChannel,
    SampleFormat,
)

if TYPE_CHECKING:
    from stentor._io.blocks import Source


def _is_at_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def _try_out(
    opened: Callable[[], AbstractContextManager[Source]],
    folder: Path,
    phrases: list[str],
    speaker: str,
    noise: Path | None,
    large: bool,
) -> None:
    """The takes are saved by now, so nothing here makes the command fail."""
    try:
        from stentor._cli.tryout import try_out

        try_out(opened, folder, phrases, speaker=speaker, noise=noise, large=large)
    except KeyboardInterrupt:
        log("")
    except stentor.StentorError as error:
        log_problem("warning", f"the commands were not tried to the end: {error}")


def record(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the takes go.")],
    phrases: Annotated[
        list[str],
        Argument(metavar="PHRASE...", help="The commands, or - to read audio from standard input."),
    ],
    takes: Annotated[int, Option(min=1, metavar="N", help="Of each phrase.")] = 5,
    speaker: Annotated[str, Option(metavar="NAME", help="Who is speaking.")] = "me",
    noise_seconds: Annotated[float, Option(min=0, metavar="S", help="Of the site's noise.")] = 60,
    large: Large = False,
    rate: Rate = None,
    device: Device = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    channels: Channels = None,
    sample_format: SampleFormat = None,
    tries: Annotated[
        bool | None,
        Option(
            "--try/--no-try",
            show_default=False,
            help="End by trying the commands. Default: at a terminal with a microphone.",
        ),
    ] = None,
) -> None:
    """Record takes of commands and the site's noise, and try them. Run it again to carry on.

    \b
    Example:
      stentor record commands/ "lights on" "lights off"
    """
    from stentor._io.recording import in_blocks, missing_takes, record

    piped_in, spoken = "-" in phrases, [phrase for phrase in phrases if phrase != "-"]
    if tries is None:
        is_attended = not piped_in and _is_at_terminal()
        tries = is_attended and bool(missing_takes(folder, spoken, speaker, takes))
    if large:
        stentor.load("builtin:multilingual")  # so that its lack is told before any take
    live = LiveInput(piped_in, device, rate, channel, reference_channel, channels, sample_format)
    opened = partial(live.source, waits=False)
    with ExitStack() as stack:
        source = in_blocks(stack.enter_context(opened()))
        noise = record(
            source,
            folder,
            spoken,
            speaker=speaker,
            takes=takes,
            noise_seconds=noise_seconds,
            say=log,
        )
        if not piped_in:
            stack.close()  # a microphone is opened again after the training, but a pipe goes on
        if tries and spoken:
            again = (lambda: nullcontext(source)) if piped_in else opened
            _try_out(again, folder, spoken, speaker, noise, large)
    command = ["stentor", "train", str(folder), *(["--noise", str(noise)] if noise else [])]
    command += ["--large"] * large
    log(f"Done. Next: {command_line(command)} -o site.stentor")
