"""`stentor serve`."""

import os
import re
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from signal import SIGINT, SIGTERM
from threading import Event, Lock, Thread
from typing import Annotated, Any

from typer import Option

import stentor
from stentor._cli.console import log, log_problem
from stentor._cli.metrics import MetricsAddress, offering
from stentor._cli.options import (
    Grammar,
    Lexicon,
    Lm,
    LmWeight,
    Method,
    MinConfidence,
    ModelFile,
    PhraseSensitivity,
    Reject,
    Sensitivity,
    Skip,
    WordPenalty,
    sensitivities,
    skip_words,
)
from stentor._cli.signals import Reloader, handled
from stentor._cli.source import ReferenceChannel

_TOKEN = "HASS_TOKEN"
_LEAST_WYOMING = (1, 11)
_LOG_LOCK = Lock()


def _check_wyoming() -> None:
    with suppress(ImportError):
        from wyoming import __version__

        if tuple(map(int, re.findall(r"\d+", __version__))) >= _LEAST_WYOMING:
            return
    least = ".".join(map(str, _LEAST_WYOMING))
    raise stentor.OptionError(f'serve needs wyoming; run `pip install "wyoming>={least}"`')


def _check_home_packages() -> None:
    if not all(map(find_spec, ["hassil", "home_assistant_intents", "websockets"])):
        remedy = "run `pip install hassil home-assistant-intents websockets`"
        raise stentor.OptionError(f"a home needs the `serve` extra; {remedy}")


def _token(file: Path | None) -> str:
    from stentor._io.text import read_text

    if token := (read_text(file, stentor.OptionError) if file else os.getenv(_TOKEN, "")).strip():
        return token
    raise stentor.OptionError(
        f"--home-assistant needs an administrator's long-lived access token; put it in {_TOKEN}, "
        "or in a file for --token-file"
    )


def _warn(message: str) -> None:
    with _LOG_LOCK, suppress(OSError):  # the log may lie on a full disk
        log_problem("warning", message)


def serve(
    model: ModelFile,
    grammar: Grammar = None,
    home_assistant: Annotated[
        str | None, Option(metavar="URL", help="Read the home from this Home Assistant.")
    ] = None,
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help=f"Has its token. Default: ${_TOKEN}.")
    ] = None,
    home: Annotated[
        Path | None, Option(metavar="FILE", help="Or from a YAML file of areas and entities.")
    ] = None,
    shopping_list: Annotated[
        Path | None, Option(metavar="FILE", help="What a home's list can take, one item a line.")
    ] = None,
    endpoint: Annotated[
        bool, Option("--endpoint", help="Decide where a command ends, in the client's place.")
    ] = False,
    uri: Annotated[
        str, Option("--uri", metavar="URI", help="tcp://HOST:PORT or unix:///PATH.")
    ] = "tcp://127.0.0.1:10300",
    wake: Annotated[
        list[str] | None, Option(metavar="PHRASE", help="A wake word to offer. May be repeated.")
    ] = None,
    language: Annotated[
        str, Option(metavar="CODE", help="That of the commands. Clients are told it.")
    ] = "en",
    reference_channel: ReferenceChannel = None,
    method: Method = "auto",
    lm: Lm = None,
    lexicon: Lexicon = None,
    lm_weight: LmWeight = None,
    word_penalty: WordPenalty = None,
    reject: Reject = True,
    sensitivity: Sensitivity = 0.5,
    phrase_sensitivity: PhraseSensitivity = None,
    min_confidence: MinConfidence = 0,
    skip: Skip = None,
    wake_sensitivity: Annotated[
        float, Option(min=0, max=1, metavar="X", help="The sensitivity of the wake words.")
    ] = 0.5,
    max_clients: Annotated[
        int, Option(min=1, max=1000, metavar="N", help="Connections at one time.")
    ] = 64,
    timeout: Annotated[
        int, Option(min=1, metavar="S", help="The silence after which a client is dropped.")
    ] = 60,
    metrics: MetricsAddress = None,
) -> None:
    """Offer speech to text and wake words to Home Assistant, by the Wyoming protocol.

    The protocol has no authentication: anyone who can reach the address can use it.
    SIGHUP reloads the model and the grammar.

    \b
    Examples:
      stentor serve builtin:english --home-assistant http://127.0.0.1:8123 --endpoint
      stentor serve builtin:english --grammar commands.txt --wake "hey workshop"
    """
    _check_wyoming()
    from stentor._serve.address import listening, uri_of
    from stentor._serve.loading import Loader
    from stentor._serve.server import Server

    if home and home_assistant:
        raise stentor.OptionError("give either --home or --home-assistant")
    if home or home_assistant:
        _check_home_packages()
        if lm:
            raise stentor.OptionError("a home makes a grammar; leave out --lm")
    elif shopping_list or token_file:
        raise stentor.OptionError("--shopping-list and --token-file need a home; name one")
    options: dict[str, Any] = {
        "method": method,
        "grammar": grammar,
        "lm": lm,
        "lexicon": lexicon,
        "lm_weight": lm_weight,
        "word_penalty": word_penalty,
        "reject": reject,
        "sensitivity": sensitivity,
        "phrase_sensitivity": sensitivities(phrase_sensitivity),
        "min_confidence": min_confidence,
        "skip": skip_words(skip),
    }
    loader = Loader(model, language, options, wake or [], wake_sensitivity, home, shopping_list)
    loader.services.ends_utterances, loader.services.reference_channel = endpoint, reference_channel
    stopping = Event()
    with ExitStack() as stack:
        stack.enter_context(Reloader(loader.load).at_sighup())
        if home_assistant:
            from stentor._home.client import HomeAssistant

            client = HomeAssistant(home_assistant, _token(token_file))
            loader.use(client.read())
            Thread(target=client.follow, args=[loader.use, _warn, stopping], daemon=True).start()
        else:
            loader.load()
        listener = stack.enter_context(listening(uri))
        if metrics:
            stack.enter_context(offering(metrics, lambda: loader.services.tally))
        stack.enter_context(handled(lambda *_: stopping.set(), SIGINT, SIGTERM))
        log(f"Serving on {uri_of(listener.getsockname())}")
        server = Server(loader.services, _warn, max_clients=max_clients, timeout_s=timeout)
        server.run(listener, stopping)
