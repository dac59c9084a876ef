"""From the files and the home to the services, at the start and after each change."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from threading import RLock
from typing import TYPE_CHECKING, Any

from stentor._api.model import load
from stentor._runtime.recognizer import Recognizer
from stentor._runtime.sensitivity import plain
from stentor._serve.services import Services, WakeWords

if TYPE_CHECKING:
    from stentor._home.home import Home


@dataclass
class Loader:
    model: Path
    language: str
    options: dict[str, Any]
    """`Recognizer`'s, for speech to text."""
    wake: list[str]
    wake_sensitivity: float
    home_file: Path | None
    shopping_list: Path | None
    _home: Home | None = None
    _lock: RLock = field(default_factory=RLock)

    def __post_init__(self) -> None:
        self.services = Services(self.model.stem, self.language, None, None)

    def use(self, home: Home) -> None:
        with self._lock:
            if home != self._home:
                self.load(home)

    def load(self, home: Home | None = None) -> None:
        """After an error the services are as they were."""
        with self._lock:
            model = load(self.model)
            # Any other model takes any code, which only tells the clients.
            model = model._speaking(self.language if model._parameters.locales else None)
            options: dict[str, Any] = {**self.options, "threads": 1}
            if self.home_file:
                from stentor._home.home import read_home

                home = read_home(self.home_file)
            if home := home or self._home:
                from stentor._home.sentences import as_named
                from stentor._serve.home import home_options

                files = options["lexicon"], options["grammar"], self.shopping_list
                own_skip = {} if options["skip"] is None else {"skip": options["skip"]}
                options |= home_options(model, home, self.language, *files) | own_skip
                self.services.written = as_named
            commands = wake = None
            if options["grammar"] or options["lm"] or model.words or not self.wake:
                commands = Recognizer(model, **options)
                commands.recognize([0.0], model.rate)  # compiles the graph before a client waits
            if self.wake:
                shared = {key: options[key] for key in ("method", "lexicon", "threads")}
                if options["grammar"] and options["reject"]:
                    shared = options
                own = {phrase: self.wake_sensitivity for phrase in self.wake if plain(phrase)}
                phrases = (shared.get("phrase_sensitivity") or {}) | own
                wake = WakeWords(model, self.wake, **shared | {"phrase_sensitivity": phrases})
            self._home, self.services.commands, self.services.wake = home, commands, wake
