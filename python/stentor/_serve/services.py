"""What the server offers: speech to text, and wake words."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from wyoming.info import AsrModel, AsrProgram, Attribution, Info, WakeModel, WakeProgram

from stentor import _core
from stentor._runtime.compiled import CompiledModel
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.results import Result
from stentor._runtime.sensitivity import plain
from stentor._serve.tally import Tally

_HANDOVER_S = 2.0  # from a detection to the stream for its command


class WakeWords:
    """A phrase's name is the phrase. With a grammar, a command may follow it without a pause."""

    def __init__(self, model: CompiledModel, phrases: Sequence[str], **options: Any) -> None:
        self.names = [*{plain(phrase): phrase for phrase in phrases}.values()]
        self.recognizer = Recognizer(model, wake=self.names, **options)


@dataclass
class Services:
    """All clients share them. A recogniser may be replaced at any time."""

    model_name: str
    language: str
    commands: Recognizer | None
    wake: WakeWords | None
    reference_channel: int | None = None
    ends_utterances: bool = False
    written: Callable[[str, dict[str, str]], str] = lambda text, _: text
    """The transcript for a result's text and slots."""
    tally: Tally = field(default_factory=Tally)
    _left: dict[str, tuple[float, Result]] = field(default_factory=dict)

    def leave(self, command: Result, host: str) -> None:
        """For that host's next stream, which a client opens on another connection."""
        self._left[host] = time.monotonic() + _HANDOVER_S, command

    def collect(self, host: str) -> Result | None:
        until, command = self._left.pop(host, (0, None))
        return command if time.monotonic() < until else None

    def info(self) -> Info:
        spoken = [self.language]
        transcriber = AsrProgram(
            **_artifact("Stentor", "Offline voice commands for loud places"),
            models=[AsrModel(**_artifact(self.model_name, self.model_name), languages=spoken)],
            requires_external_vad=not self.ends_utterances,
            # Both change the noise from moment to moment, which the model follows by itself.
            prefers_auto_gain_enabled=False,
            prefers_noise_reduction_enabled=False,
        )
        detector = WakeProgram(
            **_artifact("Stentor", "Wake words for loud places"),
            models=[
                WakeModel(**_artifact(name, name), languages=spoken, phrase=name)
                for name in (self.wake.names if self.wake else ())
            ],
        )
        return Info(
            asr=[transcriber] if self.commands else [], wake=[detector] if self.wake else []
        )


def _artifact(name: str, description: str) -> dict[str, Any]:
    return {
        "name": name,
        "description": description,
        "attribution": Attribution(name="Stentor", url=""),
        "installed": True,
        "version": _core.VERSION,
    }
