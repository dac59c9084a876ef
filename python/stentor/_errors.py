"""What can go wrong. Every message names the file, the cause and the remedy."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class StentorError(Exception):
    """Bad input of any kind."""


class AudioError(StentorError):
    """A recording that cannot be read or used."""


class DataError(StentorError):
    """Training data that is malformed or too scarce."""


class ModelError(StentorError):
    """A model that cannot be read or written, or that lacks what a method needs."""


class GrammarError(StentorError):
    """A fault in a grammar; the message gives its line and column."""


class OptionError(StentorError, ValueError):
    """An option outside its range, or an optional package that is not installed."""


class StentorWarning(UserWarning):
    """Input that can be used, but probably gives worse results than it could."""


@contextmanager
def naming(path: object, kind: type[StentorError]) -> Iterator[None]:
    """The engine knows no file names; this adds one to its errors of the given kind."""
    try:
        yield
    except kind as error:
        if not isinstance(path, str | os.PathLike):
            raise
        raise kind(f"{os.fspath(path)}: {error}") from None
