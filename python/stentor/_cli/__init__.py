"""The `stentor` command. Each subcommand imports what it needs when it runs."""

import copy
import io
import os
import sys
import warnings
from contextlib import suppress
from typing import Annotated, NoReturn, TextIO

import typer

import stentor
from stentor._cli import (
    check,
    demo,
    download,
    evaluate,
    general,
    grammar,
    inspect,
    listen,
    recognize,
    record,
    review,
    sentences,
    separate,
    serve,
    train,
)
from stentor._cli.console import log_problem
from stentor._cli.signals import cleaning_up_at_sigterm
from stentor._errors import OptionError, StentorError

app = typer.Typer(
    help="Offline voice commands for loud places.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(record.record)
app.command()(download.download)
app.command()(train.train)
app.command()(general.train_general)
app.command()(train.add_noise)
app.command()(train.adapt)
app.command()(recognize.recognize)
app.command()(listen.listen)
app.command()(check.check)
app.command()(review.review)
app.command()(serve.serve)
app.command()(evaluate.evaluate)
app.command()(evaluate.mix)
app.command()(grammar.grammar)
app.command()(sentences.add_words)
app.command()(sentences.lm)
app.command()(sentences.rover)
app.command()(separate.separate)
app.command()(inspect.inspect)
app.command()(demo.demo)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"stentor {stentor.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _app_for(arguments: list[str]) -> typer.Typer:
    """With only the subcommand that they name, since Typer takes long to build them all."""
    narrowed = copy.copy(app)
    narrowed.registered_commands = [
        own
        for own in app.registered_commands
        if own.callback and [own.callback.__name__.replace("_", "-")] == arguments[:1]
    ]
    return narrowed if narrowed.registered_commands else app


class _ClosedOutput(io.TextIOBase):
    def write(self, text: str) -> int:
        raise StentorError("standard output is closed; send it somewhere, or to the null device")


def _prepare_streams() -> None:
    # A file that is opened later must not get the number of a closed one, and with it the log.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    sys.stdout = sys.stdout or _ClosedOutput()
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: PTH123, SIM115
    if isinstance(out := sys.stdout, io.TextIOWrapper):
        if out.isatty():
            out.reconfigure(errors="backslashreplace")
        else:
            out.reconfigure(encoding="utf-8", errors="surrogateescape")


def _give_up(stream: TextIO) -> None:
    """The interpreter must not flush into the same pipe or full disk again."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fail(message: object, code: int = 1) -> NoReturn:
    log_problem("error", message)
    sys.exit(code)


def main() -> None:
    """Exits with 0 on success, 1 on bad input and 2 on bad usage."""
    warnings.showwarning = lambda message, *_, **__: log_problem("warning", message)
    _prepare_streams()
    try:
        with cleaning_up_at_sigterm():
            try:
                _app_for(sys.argv[1:])(prog_name="stentor")
            finally:
                sys.stdout.flush()
    except StentorError as error:
        _fail(error, 2 if isinstance(error, OptionError) else 1)
    except UnicodeEncodeError as error:
        _fail(f"{error.object!a:.80} is not valid UTF-8; type it in that encoding", 2)
    except MemoryError:
        _fail("out of memory; give shorter recordings, or fewer")
    except OSError as error:
        _give_up(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # then the reader has what it wanted
            place = error.filename or "standard output"
            _fail(f"{place}: {error.strerror}; check the path and the free space")
    finally:
        try:
            sys.stderr.flush()
        except OSError:
            _give_up(sys.stderr)
