"""`stentor check`."""

import shlex
from contextlib import closing
from typing import Annotated

from typer import Argument, Option

from stentor._cli.console import log
from stentor._cli.source import Channels, Device, LiveInput, Rate, ReferenceChannel, SampleFormat
from stentor._errors import AudioError


def check(
    audio: Annotated[
        str | None, Argument(metavar="[AUDIO]", help="A file, or `-`. Default: the microphone.")
    ] = None,
    seconds: Annotated[float, Option(min=1, max=300, metavar="S", help="How long to listen.")] = 10,
    device: Device = None,
    rate: Rate = None,
    reference_channel: ReferenceChannel = None,
    channels: Channels = None,
    sample_format: SampleFormat = None,
) -> None:
    """Say what each channel of an input is, what is wrong with it, and which flags to listen with.

    Speak while it listens, and let the device play something if it can.

    \b
    Examples:
      stentor check --device respeaker
      stentor check kitchen.wav
    """
    import numpy as np

    from stentor._io.audio import STREAMED_SAMPLES
    from stentor._io.blocks import check_values, with_first
    from stentor._io.decoding import decoded
    from stentor._runtime.input_check import findings

    live = LiveInput(audio == "-", device, rate, None, reference_channel, channels, sample_format)
    is_file = audio not in (None, "-")
    name, parts, count = str(audio) if is_file else live.name, [], 0
    with closing(decoded(name, STREAMED_SAMPLES)) if is_file else live.blocks(waits=False) as given:
        first, blocks = with_first(given, name)
        if audio is None:
            log(f"Listening for {seconds:g} s. Say a few commands.")
        for block in blocks:
            if count >= seconds * first.rate or block.frames.shape[1] != first.frames.shape[1]:
                break
            parts.append(block.frames)
            count += len(block.frames)
    if not count:
        raise AudioError(f"{name}: holds no samples; record or copy it again")
    check_values(frames := np.concatenate(parts)[: round(seconds * first.rate)], name)
    lines, reference = findings(frames, first.rate, reference_channel)
    flags = {"device": device, "rate": rate, "channels": channels, "sample-format": sample_format}
    given_flags = (flags | {"reference-channel": reference}).items()
    used = " ".join(f"--{flag} {shlex.quote(str(own))}" for flag, own in given_flags if own)
    print(*lines, f"Listen with: {used}" if used else "It needs no flags to listen.", sep="\n")
