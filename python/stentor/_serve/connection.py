"""Events to and from one client, within limits that the `wyoming` package does not set."""

import io
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, cast

from wyoming.error import Error
from wyoming.event import Event, Eventable, read_event, write_event

from stentor._errors import StentorError

MAX_HEADER_BYTES = 2**16
MAX_EVENT_BYTES = 2**20  # its data and payload together


class ClientError(StentorError):
    """What ends a connection. The client is told the message and the code."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Connection:
    """One thread reads and writes; any other may ask for `silent_s`, and `drop` it.

    Once the client has left or was dropped, reading and writing raise `OSError`.
    """

    def __init__(self, client: socket.socket, name: str) -> None:
        client.setblocking(True)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)  # for those that may idle
        self.name, self.is_dropped, self.may_idle = name, False, False
        self._socket, self._file = client, client.makefile("rb")
        self._waiting_since: float | None = None

    @property
    def silent_s(self) -> float:
        """For how long the client has held up the event that is being read or written."""
        since = self._waiting_since
        return 0 if since is None else time.monotonic() - since

    @property
    def host(self) -> str:
        return self.name.rpartition(":")[0]

    def read(self, *, is_patient: bool = False) -> Event:
        """If patient, the time limit holds only once the event has begun."""
        if is_patient:
            self.may_idle = True
            with self._waiting():
                self._file.peek(1)
            self.may_idle = False
        try:
            with self._waiting():
                event = read_event(cast(BinaryIO, _OneEvent(self._file)))
        except (AttributeError, KeyError, RecursionError, TypeError):  # JSON of another shape
            event = None
        if not (event and isinstance(event.type, str) and isinstance(event.data, dict | None)):
            raise ClientError("bad-event", "this is no Wyoming event; use a Wyoming client")
        return Event(event.type, event.data or {}, event.payload)

    def write(self, message: Eventable) -> None:
        try:
            write_event(message.event(), encoded := io.BytesIO())
        except UnicodeError:  # the client's own text, sent back
            raise ClientError("bad-event", "its text is not valid Unicode; send UTF-8") from None
        with self._waiting():
            self._socket.sendall(encoded.getvalue())

    def refuse(self, error: ClientError) -> None:
        """Tells the client why nothing more will come."""
        with suppress(OSError):
            self.write(Error(text=str(error), code=error.code))
            self._socket.shutdown(socket.SHUT_WR)

    def drain(self) -> None:
        """Closing with input unread resets a connection, and the client may lose the last event."""
        with suppress(OSError), self._waiting():
            while not self.is_dropped and self._file.read(io.DEFAULT_BUFFER_SIZE):
                pass

    def drop(self) -> None:
        self.is_dropped = True
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._file.close()
        self._socket.close()

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        if self.is_dropped:  # the system would still hand over what it has received
            raise ConnectionAbortedError
        self._waiting_since = time.monotonic()
        try:
            yield
        finally:
            self._waiting_since = None


class _OneEvent:
    """The file that `read_event` sees. It refuses a stated length before reading any of it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._left = file, MAX_EVENT_BYTES

    def readline(self) -> bytes:
        line = self._file.readline(MAX_HEADER_BYTES)
        if line.endswith(b"\n"):
            return line
        if len(line) < MAX_HEADER_BYTES:
            raise ConnectionResetError
        message = f"a header is over {MAX_HEADER_BYTES:,} bytes; end it with a newline"
        raise ClientError("too-large", message)

    def read(self, count: int) -> bytes:
        if count > self._left:
            message = f"an event is over {MAX_EVENT_BYTES:,} bytes; send audio in smaller chunks"
            raise ClientError("too-large", message)
        self._left -= count
        if len(data := self._file.read(count)) < count:
            raise ConnectionResetError
        return data
